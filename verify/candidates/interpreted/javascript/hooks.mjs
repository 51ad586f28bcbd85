// How `serve.mjs` has Node load an ES module: whatever its file is called, and with one more export.
import fs from "node:fs";
import vm from "node:vm";

const MODULE_SYNTAX = /import statement|token 'export'|import\.meta|await is only valid|has already been declared/;
let entry;

/** A text with any other syntax error counts, so that loading it tells that error. */
export function isCommonJs(text) {
  try {
    return Boolean(vm.compileFunction(text.replace(/^#!.*/, ""), ["exports", "require", "module"]));
  } catch (error) {
    return !MODULE_SYNTAX.test(error.message);
  }
}

export function initialize(data) {
  entry = data;
}

export function load(url, context, next) {
  const isEntry = url === entry.url;
  if (!isEntry && !/^file:.*\.js$/.test(url)) return next(url, context);
  const text = fs.readFileSync(new URL(url), "utf8");
  if (!isEntry && isCommonJs(text)) return next(url, context);
  return { format: "module", source: isEntry ? text + entry.tail : text, shortCircuit: true };
}
