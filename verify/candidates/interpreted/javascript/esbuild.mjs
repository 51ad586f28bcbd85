// Running esbuild on a file's text, with the flags that its project calls for. No flag minifies or folds numbers.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { SourceMap } from "node:module";
import os from "node:os";
import path from "node:path";
import { Refusal } from "./refusal.mjs";

const LOADERS = { ".ts": "ts", ".mts": "ts", ".cts": "ts", ".tsx": "tsx", ".js": "jsx", ".jsx": "jsx" };
export const AS_MODULE = "--format=esm"; // the only format that lets `await` stand at the top
const SOURCE_ENDINGS = [".ts", ".tsx", ".mts", ".js", ".jsx", ".mjs"];
// A workspace's packages lie no deeper than in packages/group/name/subpackage.
const WORKSPACE_DEPTH = 4;

const isFile = (file) => fs.statSync(file, { throwIfNoEntry: false })?.isFile();
const above = (folder) => (folder === path.dirname(folder) ? [folder] : [folder, ...above(path.dirname(folder))]);
const nearest = (folder, name) =>
  above(folder)
    .map((each) => path.join(each, name))
    .find(isFile);
const textOf = (file) => (file && isFile(file) ? fs.readFileSync(file, "utf8") : "");
export const packageOf = (specifier) => /^(@[\w.-]+\/)?\w[\w.-]*/.exec(specifier)?.[0];

function manifest(folder) {
  try {
    return JSON.parse(textOf(path.join(folder, "package.json")));
  } catch {
    return {};
  }
}

function sourceAt(stem) {
  const stems = [stem.replace(/\.[cm]?js$/, ""), path.join(stem, "index")];
  return [stem, ...stems.flatMap((each) => SOURCE_ENDINGS.map((ending) => each + ending))].find(isFile);
}

function packagesIn(folder, depth = WORKSPACE_DEPTH) {
  const inner = depth ? fs.readdirSync(folder, { withFileTypes: true }) : [];
  const folders = inner.filter((entry) => entry.isDirectory() && !/^(\.|node_modules$)/.test(entry.name));
  return [folder, ...folders.flatMap((entry) => packagesIn(path.join(folder, entry.name), depth - 1))];
}

/** The source that an import means which esbuild cannot find: in a package of the workspace that is not linked or
 * not built, or after "@/" or "~/", which the settings of many bundlers give to the folder src. */
function ownSource(specifier, importer) {
  const home = path.dirname(nearest(path.dirname(importer), "package.json") ?? importer);
  if (/^[@~]\//.test(specifier))
    return ["src", "."].map((top) => sourceAt(path.join(home, top, specifier.slice(2)))).find(Boolean);
  const name = packageOf(specifier);
  const root = above(home).find(
    (each) =>
      manifest(each).workspaces || ["pnpm-workspace.yaml", "lerna.json"].some((file) => isFile(path.join(each, file))),
  );
  const homes = name ? (root ? packagesIn(root) : [home]).filter((each) => manifest(each).name === name) : [];
  if (homes.length !== 1) return undefined;
  const [about, within] = [manifest(homes[0]), specifier.slice(name.length + 1)];
  const entries = (within ? [within] : [about.source, about.module, about.main, "index"]).filter(
    (entry) => typeof entry === "string",
  );
  const unbuilt = (entry) => path.join("src", entry.replace(/^(\.\/)?(dist|lib|build|out)\//, ""));
  return entries
    .flatMap((entry) => [unbuilt(entry), entry])
    .map((entry) => sourceAt(path.join(homes[0], entry)))
    .find(Boolean);
}

/** The tsconfig.json of a file, and whether esbuild must be told of it: it reads no "references", and takes
 * nothing but paths from it for a text on its input. */
function settingsFor(folder) {
  const file = nearest(folder, "tsconfig.json") ?? nearest(folder, "jsconfig.json");
  const referred = [...textOf(file).matchAll(/"path"\s*:\s*"([^"]+\.json)"/g)].map(([, name]) =>
    path.resolve(file, "..", name),
  );
  const withPaths = [file, ...referred].find((each) => textOf(each).includes('"paths"')) ?? file;
  return [withPaths, withPaths !== file || /experimentalDecorators|useDefineForClassFields/.test(textOf(file))];
}

export class Esbuild {
  /** `program` is the project's own esbuild, else the one on PATH, else undefined. */
  constructor(file) {
    this.file = file;
    this.folder = path.dirname(file);
    const onPath = (process.env.PATH ?? "")
      .split(path.delimiter)
      .filter(Boolean)
      .map((each) => path.resolve(each, "esbuild"));
    this.own = nearest(this.folder, "node_modules/.bin/esbuild");
    this.program = this.own ?? onPath.find(isFile);
    const [settings, isTold] = settingsFor(this.folder);
    this.settings = settings;
    this.manifest = nearest(this.folder, "package.json");
    this.printing = [
      `--sourcefile=${path.basename(file)}`,
      `--loader=${LOADERS[path.extname(file)] ?? "js"}`,
      `--target=node${process.versions.node}`,
      "--supported:template-literal=false",
      "--legal-comments=none",
      "--charset=utf8",
      "--log-level=error",
    ];
    this.bundling = [
      "--bundle",
      "--platform=node",
      "--format=cjs",
      "--loader:.js=jsx",
      "--define:import.meta.url=verifyUrl",
    ];
    if (isTold) this.bundling.push(`--tsconfig=${this.relative(settings)}`);
    this.aliases = [];
  }

  relative(file) {
    return `./${path.relative(this.folder, file)}`;
  }

  /** What esbuild prints, or its errors. */
  run(input, ...flags) {
    const options = { input, cwd: this.folder, encoding: "utf8", maxBuffer: Infinity };
    const done = spawnSync(this.program, [...flags, "--color=false", "--log-limit=0"], options);
    if (done.status === 0) return { printed: done.stdout };
    const errors = [...(done.stderr ?? "").matchAll(/\[ERROR\] (.*)\n\n(?: +(.+):(\d+):\d+:\n)?/g)];
    if (!errors.length)
      throw new Refusal(`${this.program} failed: ${done.stderr?.trim().split("\n")[0] || done.error?.message}`);
    return {
      errors: errors.map(([, text, file, line]) => ({
        text,
        file: path.resolve(this.folder, file ?? this.file),
        line: Number(line ?? 0),
      })),
    };
  }

  version() {
    return this.run("", "--version").printed.trim();
  }

  /** The flag that gets past an error, if one does. What cannot be found is left to fail if it is ever used. */
  cure({ text, file }) {
    if (text.startsWith("Top-level await")) return AS_MODULE;
    const ending = /^No loader is configured for "(\.[^"]+)"/.exec(text)?.[1];
    if (ending)
      return `--loader:${ending}=${/^\.(png|jpe?g|gif|webp|wasm|woff2?|ttf|mp3|wav)$/.test(ending) ? "dataurl" : "text"}`;
    if (/\.css$/.test(file) || /\.css"/.test(text)) return "--loader:.css=text";
    const specifier = /^Could not resolve "(.*)"/.exec(text)?.[1];
    if (!specifier) return undefined;
    const source = ownSource(specifier, file);
    if (source) this.aliases.push(specifier);
    return source ? `--alias:${specifier}=${this.relative(source)}` : `--external:${specifier}`;
  }

  /** The text as plain JavaScript and a way back to its lines, or errors. */
  print(text) {
    const { printed, errors } = this.run(text, ...this.printing, "--sourcemap=inline");
    if (errors) return { errors };
    const [, code, encoded] = /^([^]*)\/\/# sourceMappingURL=.*base64,(.*)\s*$/.exec(printed);
    const map = new SourceMap(JSON.parse(Buffer.from(encoded, "base64")));
    return { code, lineOf: (line) => map.findEntry(line - 1, 1e6).originalLine + 1 };
  }

  /** The text with all that it imports, the files that went into it and a way back to their lines, or errors. */
  bundle(text) {
    const [out, meta] = ["bundle.js", "meta.json"].map((name) => path.join(fs.realpathSync(os.tmpdir()), name));
    const written = [`--outfile=${out}`, `--metafile=${meta}`, "--sourcemap=external", "--sources-content=false"];
    if (/\.css["']/.test(text) && !this.bundling.includes("--loader:.css=text"))
      this.bundling.push("--loader:.css=text");
    for (let errors; (errors = this.run(text, ...this.printing, ...this.bundling, ...written).errors);) {
      const cures = errors.map((error) => this.cure(error));
      const fresh = new Set(cures.filter((flag) => flag && !this.bundling.includes(flag)));
      if (!fresh.size) return { errors };
      this.bundling.push(...fresh);
    }
    const map = new SourceMap(JSON.parse(textOf(`${out}.map`)));
    const inputs = Object.keys(JSON.parse(textOf(meta)).inputs).map((name) =>
      path.resolve(this.folder, name.replace(/\?.*/, "")),
    );
    const placeOf = (line, column) => {
      const { originalSource, originalLine, generatedLine } = map.findEntry(line - 1, column);
      return generatedLine === line - 1
        ? { file: path.resolve(out, "..", originalSource), line: originalLine + 1 }
        : undefined;
    };
    return { code: textOf(out), files: [this.file, ...inputs, this.settings ?? ""].filter(isFile), placeOf };
  }
}
