// Loading a file as Node itself does, with an expression added that is evaluated in the file's own scope.
import fs from "node:fs";
import inspector from "node:inspector";
import Module from "node:module";
import path from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { initialize, isCommonJs, load as loadHook } from "./hooks.mjs";

const IMPORT = /\b(?:require\s*\(|import\s*\(|import|from)\s*(["'`])([^"'`\n]+)\1/g;
// From Node 25 on, `register` is deprecated in favour of `registerHooks`.
const HOOKS_IN_THREAD = parseInt(process.versions.node) >= 25;

/** The file that stands for a package, or for a path within it. */
export async function entry(job) {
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

export async function loadNatively(file, expression) {
  const text = fs.readFileSync(file, "utf8");
  const tail = `\n;globalThis.verifyScope = () => (${expression});`;
  const loaded = (format, exports) => ({ format, exports, scope: globalThis.verifyScope?.(), files: sources(file) });
  if (file.endsWith(".cjs") || (!file.endsWith(".mjs") && isCommonJs(text))) {
    const module = (Module._cache[file] = new Module(file));
    Object.assign(module, { filename: file, paths: Module._nodeModulePaths(path.dirname(file)) });
    module._compile(text + tail, file);
    module.loaded = true;
    return loaded("commonjs", module.exports);
  }
  const data = { url: pathToFileURL(file).href, tail };
  if (HOOKS_IN_THREAD) {
    initialize(data);
    Module.registerHooks({ load: loadHook });
  } else Module.register?.("./hooks.mjs", import.meta.url, { data });
  return loaded("module", await import(data.url));
}
