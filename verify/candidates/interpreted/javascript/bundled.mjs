// Loading a file through esbuild. A statement at the top that fails, as for want of a browser or a package, is left
// out, unless it could change the function's results. A variable that it would have set throws when it is used.
import fs from "node:fs";
import Module from "node:module";
import path from "node:path";
import { pathToFileURL } from "node:url";
import vm from "node:vm";
import { AS_MODULE, packageOf } from "./esbuild.mjs";
import { describe, Refusal } from "./refusal.mjs";
import { literal, Needs, nestedDeclarations, parametersIn, statementAt, statements } from "./statements.mjs";

export const PRIVATE = "verifyPrivate_"; // stands for the # of a private name
const PURE = "/* @__PURE__ */ ";
const BUNDLE = "verify-bundle";
const TOP_STATEMENT = /^(?!(async )?function\b|[\s})\]/"]).+(\n[ })\]].*)*/gm;
const AMD =
  "globalThis.define = (...all) => { const make = all.pop(), given = { require: need, exports: own.exports, module: own }; " +
  'own.exports = (typeof make === "function" ? make(...(all.find(Array.isArray) ?? Object.keys(given)).map((name) => given[name] ?? need(name))) : make) ?? own.exports; };';
// Makes the imports and exports of an ES module into statements, each on the lines that it had.
const FROM_MODULE = [
  String.raw`text = text.replace(/^import (?:([\w$]+),? )?(?:\* as ([\w$]+) |(\{[^}]*\}) )?(?:from )?(".*");/gm, (_, one, all, some, from) => "var " + [one, all, some?.replaceAll(" as ", ": "), "{}"].filter(Boolean).map((name) => name + " = require(" + from + ")") + ";");`,
  String.raw`text = text.replace(/^export (\{[^}]*\});/m, (_, all) => "module.exports = " + all.replace(/(\S+) as ([^\s,]+)/g, "$2: $1") + ";").replaceAll("import.meta", "({})");`,
];
const quoted = JSON.stringify;

function throwing(error) {
  const fail = () => {
    throw error;
  };
  return new Proxy(function () {}, new Proxy({}, { get: () => fail }));
}

/** One load of a file. `edits` and `setting` are lines of code, which a reproducer runs as we do. */
export class Bundled {
  constructor(esbuild, shown, hidden, audited) {
    Object.assign(this, { esbuild, shown, audited, file: esbuild.file, format: "bundle" });
    this.text = fs.readFileSync(this.file, "utf8");
    this.renaming = hidden.length
      ? [`text = text.replace(/#(?=(${hidden.map(literal).join("|")})(?![\\w$]))/g, "${PRIVATE}");`]
      : [];
    const isScript = !/^\s*(import|export)\b/m.test(this.text);
    this.setting = [
      ...(isScript && /\b(window|self)\b/.test(this.text) ? ["globalThis.window = globalThis.self = globalThis;"] : []),
      ...(isScript && /(?<![\w.])define\s*\(/.test(this.text) ? [AMD] : []),
    ];
  }

  /** FILE:LINE, or "--call" for a line that we added. */
  where({ file, line }) {
    if (file !== this.file) return `${this.shown(file)}:${line}`;
    if (line > this.ownLines) return this.copied?.[line - this.ownLines - 1] ?? "--call";
    return `${this.shown(file)}:${this.lineOf(line)}`;
  }

  refuse([error]) {
    const [place, kind] = [
      this.where(error),
      /^(Expected|Unexpected|Unterminated)/.test(error.text) ? "SyntaxError" : "an error",
    ];
    // What is left open at the end of the file shows only in the lines that follow it.
    const inFile = place === "--call" && this.esbuild.print(this.text).errors?.[0];
    if (inFile) this.refuse([{ ...inFile, line: Math.min(inFile.line, this.ownLines) }]);
    throw new Refusal(
      place === "--call"
        ? `cannot read --call: ${error.text}`
        : `cannot load ${this.shown(this.file)}: ${kind} at ${place}: ${error.text}`,
    );
  }

  /** What went wrong, with the innermost of the user's lines that led to it. */
  explain(error, otherwise) {
    if (error instanceof Refusal) return error.message;
    const frames = [...String(error?.stack).matchAll(new RegExp(`${BUNDLE}:(\\d+):(\\d+)`, "g"))];
    const places = frames.map(([, line, column]) => this.placeOf(Number(line), column - 1)).filter(Boolean);
    const place = places.find(({ file }) => !file.includes("/node_modules/")) ?? otherwise;
    const absent = /^Cannot find module '(.*)'/.exec(error?.message)?.[1];
    const cause =
      absent && packageOf(absent) ? `${absent} is not installed (npm install ${packageOf(absent)})` : describe(error);
    return place ? `${cause}, at ${this.where(place)}` : cause;
  }

  /** With `expression` evaluated at the end of the file. */
  atTop(expression) {
    [this.ownLines, this.lineOf] = [this.text.split("\n").length, (line) => line];
    return this.run(["text += `\\n;${capture}`;", ...this.renaming], expression);
  }

  /** Likewise, but with no class of the file extending another, which may be a browser's or an absent package's. */
  withoutBases(expression) {
    const edit = String.raw`text = text.replace(/(\bclass\s+[\w$]+(<.*?>)?\s+extends\s+)[\w$.]+/g, "$1Object");`;
    return this.run([...this.edits, edit], expression);
  }

  /** The nested declarations of a name, within a function or a namespace named `outer` if that is given. */
  nested(name, outer) {
    const { code, lineOf, errors } = this.esbuild.print(this.text);
    if (errors) this.refuse(errors);
    this.printed = { lines: code.replaceAll(PURE, "").split("\n"), lineOf };
    const { lines } = this.printed;
    const opens = (i) => new RegExp(`(?<![\\w$])${literal(outer)}\\d*(?![\\w$])`).test(lines[i]);
    return nestedDeclarations(lines, name).filter(({ around }) => !outer || around.some(opens));
  }

  /** The shortest text from the start of a line that stands nowhere before it. */
  anchor(at) {
    const { lines } = this.printed;
    const [whole, start] = [
      `\n${lines.join("\n")}`,
      lines.slice(0, at).reduce((sum, line) => sum + line.length + 1, 0),
    ];
    let end = at + 1;
    while (whole.indexOf(`\n${lines.slice(at, end).join("\n")}`) < start) end++;
    return quoted(lines.slice(at, end).join("\n"));
  }

  /** With `expression` evaluated beside a nested declaration. If loading runs what is around it to its end, as in
   * an IIFE, that is done in place. Otherwise the statements that it needs are copied to the end of the file. */
  async beside({ at, around }, expression, needed) {
    const { lines, lineOf } = this.printed;
    [this.ownLines, this.lineOf] = [lines.length, lineOf];
    // What is marked as pure would be dropped, with what we add to it.
    const first = [`text = esbuild(text).replaceAll("${PURE}", "");`];
    await this.run(
      [
        ...first,
        `text = ("\\n" + text).replace("\\n" + ${this.anchor(at)}, (line) => "\\n" + capture.replaceAll("\\n", " ") + line.slice(1)).slice(1);`,
        ...this.renaming,
      ],
      expression,
    );
    const parameters = around.flatMap((i) => parametersIn(lines[i]));
    const inner = around.flatMap((open, level) => {
      const indent = lines[around[level + 1] ?? at].search(/\S/);
      const end = lines.findIndex((line, i) => i > open && line.trim() && line.search(/\S/) < indent);
      return statements(lines, indent, open + 1, end).filter(
        ({ start, end }) => start === at || at < start || at >= end,
      );
    });
    const needs = new Needs(inner, needed, this.audited);
    const kept = needs.slice();
    const isWrapped = around.every((i) =>
      /^\s*([!(}]|define\(|(const|let|var) \S+ = (\(?function\(|\(\())/.test(lines[i]),
    );
    if (this.scope && isWrapped && !this.failures.some(({ code }) => code.includes("verifyScope"))) return this;
    const open = parameters.find((name) => needs.names.has(name) && !needs.homes.has(name));
    if (open) {
      const name = this.text.includes(open) ? open : open.replace(/\d+$/, ""); // esbuild numbers a name that hides another
      const place = `${this.shown(this.file)}:${lineOf(at + 1)}`;
      throw new Refusal(
        `the function at ${place} needs ${name}, a parameter of the one around it; call that one with --call`,
      );
    }
    this.copied = kept.flatMap(({ start, end }) =>
      lines.slice(start, end).map((_, i) => `${this.shown(this.file)}:${lineOf(start + i + 1)}`),
    );
    const copies = `[${kept.map(({ start }) => this.anchor(start)).join(", ")}].map((first) => (${String(statementAt).replace(/\n */g, " ")})(text, first)).join("\\n")`;
    return this.run(
      [...first, `text += "(() => {\\n" + ${copies} + "\\n" + capture + "})();";`, ...this.renaming],
      expression,
    );
  }

  async run(edits, expression) {
    const { esbuild, file } = this;
    const edit = new Function("text", "capture", "esbuild", `${edits.join("\n")}\nreturn text;`);
    const bundle = esbuild.bundle(
      edit(this.text, `globalThis.verifyScope = () => (${expression});`, () => this.printed.lines.join("\n")),
    );
    if (bundle.errors) this.refuse(bundle.errors);
    Object.assign(this, { edits, files: bundle.files, placeOf: bundle.placeOf, failures: [] });
    this.fromModule = esbuild.bundling.includes(AS_MODULE) ? FROM_MODULE : [];
    const lines = new Function("text", `${this.fromModule.join("\n")}\nreturn text;`)(bundle.code)
      .replace(/^#!.*/, "")
      .split("\n");
    this.top = statements(lines);
    for (const [i, { start, end, code, names }] of this.top.entries()) {
      if (code.search(TOP_STATEMENT)) continue;
      // The brace goes on the line before, so that the columns stay as the source map has them.
      if (start && !lines[start - 1].includes("//")) lines[start - 1] += " try {";
      else if (start && lines[start - 1].startsWith("//")) lines[start - 1] = "try {";
      else lines[start] = `try {${lines[start]}`;
      lines[end - 1] +=
        ` } catch (verifyError) { verifyError = verifyFailed(${i}, verifyError); ${names.map((name) => `${name} ??= verifyError;`).join(" ")} }`;
    }
    const failed = (i, error) => {
      const cause = this.explain(error, this.placeOf(this.top[i].start + 1, 1e6));
      this.failures.push({ ...this.top[i], cause });
      return throwing(new Refusal(cause));
    };
    const [own, need] = [{ exports: {} }, Module.createRequire(file)];
    const given = {
      module: own,
      exports: own.exports,
      require: need,
      __filename: file,
      __dirname: path.dirname(file),
      verifyUrl: pathToFileURL(file).href,
      verifyFailed: failed,
    };
    delete globalThis.verifyScope;
    new Function("own", "need", this.setting.join("\n"))(own, need);
    const code = `(async function (${Object.keys(given)}) {\n${lines.join("\n")}\n})`;
    await vm.runInThisContext(code, { filename: BUNDLE, lineOffset: -1 }).apply(own.exports, Object.values(given));
    return Object.assign(this, { exports: own.exports, scope: globalThis.verifyScope?.() });
  }

  /** Notes on what was left out; a refusal if the code needs any of it. */
  check(code) {
    if (!this.failures.length) return [];
    const needs = new Needs(this.top, code, this.audited);
    const seen = new Set(this.audited);
    for (const failure of this.failures) {
      // A framework's decorator registers a class or a field. Only one on the audited method can wrap that.
      if (
        failure.code.includes("__decorateClass(") &&
        !this.audited.some((name) => failure.code.includes(quoted(name)))
      )
        continue;
      const changed = needs.changedBy(failure.code, seen);
      if (changed)
        throw new Refusal(
          `cannot load ${this.shown(this.file)}: ${failure.cause}; that code may set ${changed}, which the function uses`,
        );
    }
    const causes = [...new Set(this.failures.map(({ cause }) => cause))];
    const more = causes.length > 2 ? `; and ${causes.length - 2} more` : "";
    return [`statements that fail when the file is loaded were left out: ${causes.slice(0, 2).join("; ")}${more}`];
  }

  /** Lines that load it again, given `file`, `program` and `capture`, and leave its exports in `own.exports`
   * once the promise `loading` is kept. */
  recipe() {
    const { printing, bundling } = this.esbuild;
    return [
      `const flags = ${quoted(printing)}, options = { cwd: path.dirname(file), encoding: "utf8", maxBuffer: Infinity };`,
      'const esbuild = (input, ...more) => require("child_process").execFileSync(program, [...flags, ...more], { input, ...options });',
      'let text = require("fs").readFileSync(file, "utf8");',
      ...this.edits,
      `text = esbuild(text, ...${quoted(bundling)}).replace(/^#!.*/, "");`,
      ...this.fromModule,
      ...(this.failures.length
        ? [`text = text.replace(${TOP_STATEMENT}, "try { $& } catch {}"); // some statements fail`]
        : []),
      'const own = { exports: {} }, need = require("module").createRequire(file), url = require("url").pathToFileURL(file).href;',
      ...this.setting,
      'const run = (async () => {}).constructor("module, exports, require, __filename, __dirname, verifyUrl", text);',
      "const loading = run.call(own.exports, own, own.exports, need, file, options.cwd, url);",
    ];
  }
}
