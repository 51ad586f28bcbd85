// Serves a JavaScript function to `languages/javascript.py`; `candidates/interpreted/interpreter.py` describes the pipes.
import fs from "node:fs";
import inspector from "node:inspector";
import Module from "node:module";
import path from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { initialize, isCommonJs, load as loadHook } from "./hooks.mjs";

const [EXCEPTION, CRASH] = [5, 6]; // of `Failure`
const [requests, answers, settings] = process.argv.splice(2);
const job = JSON.parse(settings);
const leave = process.exit.bind(process);
const [head, ...members] = job.function.split(".");
const LOCAL = "verifyLocal"; // the name under which a function that a module keeps to itself is exported
const IMPORT = /\b(?:require\s*\(|import\s*\(|import|from)\s*(["'`])([^"'`\n]+)\1/g;
// From Node 25 on, `register` is deprecated in favour of `registerHooks`.
const HOOKS_IN_THREAD = parseInt(process.versions.node) >= 25;

class Refusal extends Error {}

function describe(error) {
  try {
    return String(error).trim().split("\n")[0];
  } catch {
    return "it threw an object that has no text";
  }
}

function reply(fields, ...arrays) {
  const text = Buffer.from(fields.flat().map((word) => `${word.replaceAll("\0", " ")}\0`).join(""));
  const body = Buffer.concat(arrays.map((array) => new Uint8Array(array.buffer)));
  const all = Buffer.concat([new Uint8Array(Int32Array.of(text.length, body.length).buffer), text, body]);
  for (let done = 0; done < all.length; ) done += fs.writeSync(Number(answers), all, done);
}

function receive(array) {
  const bytes = new Uint8Array(array.buffer);
  for (let done = 0, got; done < bytes.length; done += got) {
    got = fs.readSync(Number(requests), bytes, done, bytes.length - done, null);
    if (!got) leave(0);
  }
  return array;
}

/** The file that stands for a package, or for a path within it. */
async function entry() {
  const manifest = path.join(job.path, "package.json");
  const about = JSON.parse(fs.readFileSync(manifest, "utf8"));
  const specifier = path.posix.join(about.exports ? about.name : job.path, job.within);
  try {
    return Module.createRequire(manifest).resolve(specifier);
  } catch (error) {
    if (!about.exports) throw error;
    return fileURLToPath(await import.meta.resolve(specifier, pathToFileURL(manifest).href));
  }
}

/** The way to the function: "export", "default" or "local", and the keys that follow. */
function search(roots) {
  for (const [way, root, keys] of roots) {
    const holder = keys.slice(0, -1).reduce((object, key) => object?.[key], root);
    const found = keys.length ? holder?.[keys.at(-1)] : root;
    if (typeof found === "function") return { way, keys, found, holder: keys.length ? holder : undefined };
  }
  return undefined;
}

/** A module's one export answers to "default", and to the name of the function that it is. */
function exported(value) {
  const isWhole = head === "default" || (typeof value === "function" && value.name === head);
  return [["export", value, [head, ...members]], ...(isWhole ? [["export", value, members]] : [])];
}

function isName(text) {
  try {
    return /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(text) && Boolean(new Function(`"use strict"; let ${text};`));
  } catch {
    return false;
  }
}

async function load(file) {
  const text = fs.readFileSync(file, "utf8");
  const local = isName(head) ? `typeof ${head} === "undefined" ? undefined : ${head}` : "undefined";
  const builtIn = globalThis[head];
  const own = (value) => (value === builtIn ? [] : [["local", value, members]]);
  if (file.endsWith(".cjs") || (!file.endsWith(".mjs") && isCommonJs(text))) {
    const module = (Module._cache[file] = new Module(file));
    Object.assign(module, { filename: file, paths: Module._nodeModulePaths(path.dirname(file)) });
    const value = module._compile(`${text}\n;return ${local};`, file);
    module.loaded = true;
    return { format: "commonjs", ...search([...exported(module.exports), ...own(value)]) };
  }
  const url = pathToFileURL(file).href;
  const data = { url, tail: `\n;export const ${LOCAL} = ${local};` };
  if (HOOKS_IN_THREAD) {
    initialize(data);
    Module.registerHooks({ load: loadHook });
  } else Module.register?.("./hooks.mjs", import.meta.url, { data });
  const space = await import(url);
  const inDefault = exported(space.default).map(([way, , keys]) => [way, space, ["default", ...keys]]);
  return { format: "module", ...search([["export", space, [head, ...members]], ...inDefault, ...own(space[LOCAL])]) };
}

/** The files that have run, and those that their text would import, as a function may when it is called. */
function sources(file) {
  const files = new Set([file, ...Object.keys(Module._cache)]);
  const session = new inspector.Session();
  session.connect();
  session.on("Debugger.scriptParsed", ({ params: { url } }) => {
    if (url.startsWith("file:") && !url.startsWith(new URL(".", import.meta.url).href)) files.add(fileURLToPath(url));
  });
  session.post("Debugger.enable");
  session.disconnect();
  for (const known of files) {
    if (!fs.existsSync(known)) files.delete(known);
    if (!files.has(known) || /\.(json|node)$/.test(known)) continue;
    for (const [, , specifier] of fs.readFileSync(known, "utf8").matchAll(IMPORT)) {
      try {
        const found = Module.createRequire(known).resolve(specifier);
        if (path.isAbsolute(found)) files.add(found);
      } catch {} // a comment, or an import that fails and says so if it is ever made
    }
  }
  return [...files];
}

/** The names in the function's text, with "=" after each that is optional; nothing if the text does not tell. */
function parameters(found) {
  const whole = Function.prototype.toString.call(found);
  const text = whole.replace(/\/\*[^]*?\*\/|\/\/.*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/g, " ");
  let list = /^(?:async\s+)?([^\s(=]+)\s*=>/.exec(text)?.[1];
  if (list === undefined) {
    let [depth, flat] = [0, ""];
    for (const letter of text.slice(text.indexOf("("))) {
      if (")]}".includes(letter) && !--depth) break;
      if (depth === 1) flat += letter;
      if ("([{".includes(letter)) depth++;
    }
    list = flat;
  }
  const parts = list.split(",").map((part) => part.trim()).filter(Boolean);
  if (!parts.length || list.includes("...") || whole.includes("[native code]")) return [];
  // A minifier's names mean nothing, though one of them may well be "n".
  const minified = /^[^\n]*?\([\w$](,[\w$])+\)(\{|=>)\S[^\n]*$/.test(whole) && !/[,;] /.test(text);
  return parts.map((part, i) => (minified ? "" : /^[^\s=[{]*/.exec(part)[0]) + (i < found.length ? "" : "="));
}

function kindOf(value) {
  if (value === undefined || value === null) return String(value);
  if (value instanceof Promise) value.catch(() => {});
  const kind = typeof value === "object" ? value.constructor?.name ?? "object" : typeof value;
  return `${/^[aeiou]/i.test(kind) ? "an" : "a"} ${kind}`;
}

let exit; // the status that the function asked to exit with; it counts even if the function catches what is thrown

function answer(call, from, to) {
  const [values, status, causes] = [new Float64Array(to - from), new Int8Array(to - from), {}];
  for (let i = from; i < to; i++) {
    try {
      const value = call(i);
      if (exit !== undefined || typeof value !== "number") throw `it returned ${kindOf(value)}, not a number`;
      values[i - from] = value;
    } catch (error) {
      status[i - from] = exit === undefined ? EXCEPTION : CRASH;
      if (exit === undefined) causes.exception ??= describe(error);
      else causes.crash ??= `it called process.exit(${exit})`;
      exit = undefined;
    }
  }
  reply(Object.entries(causes), values, status);
}

function serve({ found, holder }) {
  process.exit = (status = 0) => {
    exit = status;
    throw new Error("process.exit");
  };
  for (;;) {
    const [oneByOne, size] = receive(new Int32Array(2));
    const columns = Array.from({ length: job.count }, () => receive(new Float64Array(size)));
    const [first, second] = columns;
    const call =
      [(i) => found.call(holder, first[i]), (i) => found.call(holder, first[i], second[i])][job.count - 1] ??
      ((i) => found.apply(holder, columns.map((column) => column[i])));
    if (oneByOne) for (let i = 0; i < size; i++) answer(call, i, i + 1);
    else answer(call, 0, size);
  }
}

let loaded;
try {
  process.chdir(job.folder);
  const isPackage = fs.statSync(job.path).isDirectory();
  const file = fs.realpathSync(isPackage ? await entry() : job.path);
  loaded = await load(file);
  if (!loaded.found) {
    const tooOld = loaded.format === "module" && !HOOKS_IN_THREAD && !Module.register;
    throw new Refusal(`${job.title} has no function "${job.function}"${tooOld ? "; export it, or use Node 18.19" : ""}`);
  }
  reply([
    ["file", file],
    ["version", isPackage ? String(JSON.parse(fs.readFileSync(path.join(job.path, "package.json"))).version ?? "") : ""],
    ["package", `Node ${process.version}`],
    ...sources(file).map((source) => ["source", source]),
    ...parameters(loaded.found).map((name) => ["parameter", name]),
    ...[loaded.format, loaded.way, file, ...loaded.keys].map((word) => ["call", word]),
  ]);
} catch (error) {
  reply([["error", error instanceof Refusal ? error.message : `cannot load ${job.title}: ${describe(error)}`]]);
  leave(0);
}
serve(loaded);
