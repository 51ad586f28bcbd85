// From a job to its function: by Node alone where that works, and otherwise through esbuild.
import fs from "node:fs";
import path from "node:path";
import { Bundled } from "./bundled.mjs";
import { Esbuild } from "./esbuild.mjs";
import { attempt, find, isName, roots, standsAlone } from "./finding.mjs";
import { loadNatively } from "./native.mjs";
import { describe, Refusal } from "./refusal.mjs";
import { literal, namesIn } from "./statements.mjs";

const DECLARATION = /\b(?:class|function|const|let|var|namespace)\s+([\p{ID_Start}$_][\p{ID_Continue}$]*)/gu;
const INSTALL = "npm install --save-dev esbuild, or apt-get install esbuild";

class Loading {
  constructor(job, file) {
    Object.assign(this, { job, file, text: fs.readFileSync(file, "utf8") });
    this.declared = new Set([...this.text.matchAll(DECLARATION)].map(([, name]) => name));
    const ownNames = new Set([
      ...job.names.split(","),
      "y",
      ...[...job.call.matchAll(DECLARATION)].map(([, name]) => name),
    ]);
    this.used = namesIn(job.call).filter((name) => isName(name) && !ownNames.has(name));
    const parts = job.function
      .split(".")
      .map((part) => part.replace(/^#/, ""))
      .filter(Boolean);
    const isPrivate = (name) =>
      new RegExp(`(\\.|^\\s*|static\\s+|[{;}]\\s*)#${literal(name)}\\s*[(=<]`, "m").test(this.text);
    this.hidden = [...parts.filter(isPrivate), ...[...job.call.matchAll(/\.#([\w$]+)/g)].map(([, name]) => name)];
    const names = [...new Set([...parts, ...this.used, ...this.declared])].filter(isName);
    this.expression = `{ variables: { ${names.map((name) => `["${name}"]: () => ${name}`).join(", ")} }, call: ${job.made || "null"} }`;
  }

  shown = (file) =>
    file === this.file && !this.job.isPackage ? this.job.title : path.relative(this.job.typedIn, file);

  /** The function, with the exports that its text needs as globals; or the names that are not in this scope. */
  settle(loaded, name = this.job.function) {
    const found = name ? find(loaded, name) : undefined;
    if (!this.job.call) return found ? { loaded, found } : { absent: [] };
    const given = { ...found?.given };
    const absent = [];
    for (const used of this.used.filter(
      (each) => !(each in given) && attempt(loaded.scope?.variables[each]) === undefined,
    )) {
      const root = roots(loaded, used)[0] ?? (used === this.job.alias ? roots(loaded, "default")[0] : undefined);
      if (root) given[used] = root.keys;
      else if (this.declared.has(used)) absent.push(used);
    }
    for (const [key, keys] of Object.entries(given))
      globalThis[key] = keys.reduce((holder, each) => holder[each], loaded.exports);
    const value = loaded.scope?.call;
    return {
      loaded,
      found: value && { value, given, code: String(value) },
      absent,
      isWhole: !absent.length && (!name || Boolean(found)),
    };
  }

  /** The function if it is declared within another, or if a name that the call uses is. */
  async nested(bundled, absent) {
    const [head, ...members] = this.job.function.split(".");
    const ways = [
      [head, undefined, this.job.function],
      [members.at(-1), members.at(-2) ?? head, members.at(-1)],
      ...absent.map((name) => [name, undefined, ""]),
    ];
    for (const [name, outer, rest] of ways.filter(([name]) => name)) {
      const places = bundled.nested(name, outer);
      if (places.length > 1) {
        const lines = places.map(({ at }) => bundled.printed.lineOf(at + 1)).join(" and ");
        throw new Refusal(
          `${this.job.title} declares ${name} at lines ${lines}; write OUTER.${name} with the function around it`,
        );
      }
      if (places.length)
        return this.settle(await bundled.beside(places[0], this.expression, this.job.made || name), rest);
    }
    return undefined;
  }

  async natively() {
    if (/\.([cm]?ts|[jt]sx)$/.test(this.file) || this.hidden.length) return {};
    if (this.job.made) {
      try {
        new Function(`return ${this.job.made}`);
      } catch (error) {
        throw new Refusal(`cannot read --call: ${error.message}`);
      }
    }
    try {
      return this.settle(await loadNatively(this.file, this.expression));
    } catch (error) {
      if (error instanceof Refusal) throw error;
      return { failure: describe(error) };
    }
  }

  async load() {
    const { job } = this;
    const isDone = (result) => result.found && result.isWhole !== false;
    const native = await this.natively();
    const mayBeNested = [...job.function.split("."), ...(native.absent ?? [])].some(
      (name) => this.text.includes(name) && name,
    );
    const missing = `${job.title} has no function "${job.function}"`;
    if (isDone(native) || (native.found && !mayBeNested)) return native;
    if (native.absent && !mayBeNested) throw new Refusal(missing);
    const esbuild = new Esbuild(this.file);
    if (!esbuild.program) {
      if (native.found) return native;
      const cause = native.failure
        ? `cannot load ${job.title}: ${native.failure}; it may load with`
        : native.absent
          ? `${missing}; a nested one needs`
          : `${job.title} needs`;
      throw new Refusal(`${cause} esbuild, which is not installed: ${INSTALL}`);
    }
    const bundled = new Bundled(esbuild, this.shown, this.hidden, [job.function.split(".").at(-1) || "default"]);
    let result = this.settle(await bundled.atTop(this.expression));
    const [failure] = bundled.failures
      .filter(({ code }) => code.includes(job.function.split(".").at(-1)))
      .concat(bundled.failures);
    if (!result.found && /= class\b.* extends /.test(failure?.code)) {
      const { found } = this.settle(await bundled.withoutBases(this.expression));
      if (found?.holder && !found.unmade && standsAlone(found.holder, found.value)) {
        const note = `${found.text} is called without the base class, of which it uses nothing: ${failure.cause}`;
        return { loaded: bundled, found, notes: [note, ...bundled.check(`${found.code ?? ""};${found.value}`)] };
      }
    }
    if (!isDone(result)) result = (await this.nested(bundled, result.absent)) ?? result;
    if (!result.found) {
      const cause = (bundled.failures.at(-1)?.code.includes("verifyScope") ? bundled.failures.at(-1) : failure)?.cause;
      throw new Refusal(cause ? `${missing} that can be loaded: ${cause}` : missing);
    }
    return { ...result, notes: bundled.check(`${result.found.code ?? ""};${result.found.value}`) };
  }
}

/** `found` is the function as `finding.mjs` tells it, `loaded` the file, and `notes` are for the user. */
export function load(job, file) {
  return new Loading(job, file).load();
}
