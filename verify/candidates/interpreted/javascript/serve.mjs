// Serves a JavaScript or TypeScript function to `language.py`; `interpreter.py` describes the pipes.
import fs from "node:fs";
import path from "node:path";
import { attempt, parameters } from "./finding.mjs";
import { load } from "./loading.mjs";
import { entry } from "./native.mjs";
import { describe, Refusal } from "./refusal.mjs";

const [EXCEPTION, CRASH] = [5, 6]; // of `Failure`
const PROBE = 2; // of `Request`
const [requests, answers, settings] = process.argv.splice(2);
const job = JSON.parse(settings);
const leave = process.exit.bind(process);
let explain = describe;

function reply(fields, ...arrays) {
  const text = Buffer.from(
    fields
      .flat()
      .map((word) => `${word.replaceAll("\0", " ")}\0`)
      .join(""),
  );
  const body = Buffer.concat(arrays.map((array) => new Uint8Array(array.buffer)));
  const all = Buffer.concat([new Uint8Array(Int32Array.of(text.length, body.length).buffer), text, body]);
  for (let done = 0; done < all.length;) done += fs.writeSync(Number(answers), all, done);
}

function receive(array) {
  const bytes = new Uint8Array(array.buffer);
  for (let done = 0, got; done < bytes.length; done += got) {
    got = fs.readSync(Number(requests), bytes, done, bytes.length - done, null);
    if (!got) leave(0);
  }
  return array;
}

function kindOf(value) {
  if (value === undefined || value === null) return String(value);
  if (value instanceof Promise) value.catch(() => {});
  const kind = typeof value === "object" ? (value.constructor?.name ?? "object") : typeof value;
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
      if (exit === undefined) causes.exception ??= explain(error);
      else causes.crash ??= `it called process.exit(${exit})`;
      exit = undefined;
    }
  }
  reply(Object.entries(causes), values, status);
}

/** The ways to take one number from a result. A list that is longer than the order may hold one for each order. */
function picks(value, text = "{call}", depth = 2) {
  if (typeof value === "number") return [text];
  if (Object(value) !== value || !depth) return [];
  const isList = Array.isArray(value) || ArrayBuffer.isView(value);
  const keys = isList ? Array.from(value.keys()).slice(0, 8) : Object.keys(value);
  const step = (key) => (/^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`);
  const byOrder = isList && value.length > 2 ? picks(value[2], `${text}[{order}]`, depth - 1) : [];
  return [...byOrder, ...keys.flatMap((key) => picks(value[key], text + step(key), depth - 1))];
}

/** A fault that is ours to tell, since no point would fare better: a name that the call lacks, or code left out. */
function probe(call) {
  try {
    const value = call();
    if (value instanceof Promise) value.catch(() => {});
    return typeof value === "number" ? [] : picks(value).map((pick) => ["pick", pick]);
  } catch (error) {
    if (error instanceof Refusal) return [["error", `the function needs what cannot be loaded: ${error.message}`]];
    const name = /^(?:ReferenceError: (\S+) is not defined|TypeError: (\S+) is not a (?:function|constructor))$/.exec(
      describe(error),
    );
    const isInCall = name && job.call.split(/[^\w$.]+/).includes(name[1] ?? name[2]);
    return isInCall
      ? [["error", `cannot run --call: ${describe(error)}; its variables are ${job.names.replaceAll(",", ", ")}`]]
      : [];
  } finally {
    exit = undefined;
  }
}

function serve({ value: found, holder }) {
  process.exit = (status = 0) => {
    exit = status;
    throw new Error("process.exit");
  };
  for (;;) {
    const [request, size] = receive(new Int32Array(2));
    if (request === PROBE) {
      const point = receive(new Float64Array(size));
      reply(probe(() => found.call(holder, ...point)));
      continue;
    }
    const columns = Array.from({ length: job.count }, () => receive(new Float64Array(size)));
    const [first, second] = columns;
    const call =
      [(i) => found.call(holder, first[i]), (i) => found.call(holder, first[i], second[i])][job.count - 1] ??
      ((i) =>
        found.apply(
          holder,
          columns.map((column) => column[i]),
        ));
    if (request) for (let i = 0; i < size; i++) answer(call, i, i + 1);
    else answer(call, 0, size);
  }
}

/** The line that says what of the project was used. */
function used({ settings, aliases }, version, files) {
  const others = new Set(files).size - (settings ? 2 : 1);
  const parts = [
    ...(settings ? [path.relative(job.typedIn, settings)] : []),
    ...(others ? [`${others} imported file${others > 1 ? "s" : ""}`] : []),
    ...[...new Set(aliases)].map((name) => `the sources of ${name}`),
  ];
  return `esbuild ${version}${parts.length ? ` with ${parts.join(", ")}` : ""}`;
}

let found;
try {
  process.chdir(job.folder);
  job.isPackage = fs.statSync(job.path).isDirectory();
  const file = fs.realpathSync(job.isPackage ? await entry(job) : job.path);
  const { loaded, notes = [], ...result } = await load(job, file);
  const { esbuild, format } = loaded;
  const version = esbuild?.version();
  found = result.found;
  if (esbuild) explain = (error) => attempt(() => loaded.explain(error)) ?? describe(error);
  const recipe = {
    format,
    file,
    keys: found.keys,
    text: found.text,
    given: found.given,
    esbuild: esbuild?.own,
    lines: loaded.recipe?.(),
  };
  reply([
    ["file", file],
    [
      "version",
      job.isPackage ? String(JSON.parse(fs.readFileSync(path.join(job.path, "package.json"))).version ?? "") : "",
    ],
    ["package", `Node ${process.version}`],
    ...(esbuild
      ? [
          ["package", `esbuild ${version}`],
          ["used", used(esbuild, version, loaded.files)],
        ]
      : []),
    ...loaded.files.map((source) => ["source", source]),
    ...parameters(found.value).map((name) => ["parameter", name]),
    ...(found.text ? [["function", found.text]] : []),
    ...(found.unmade ? [["unmade", found.unmade]] : []),
    ...notes.map((note) => ["note", note]),
    ["call", JSON.stringify(recipe)],
    ["probe", ""],
  ]);
} catch (error) {
  reply([["error", error instanceof Refusal ? error.message : `cannot load ${job.title}: ${describe(error)}`]]);
  leave(0);
}
serve(found);
