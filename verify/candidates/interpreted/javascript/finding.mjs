// Finding a function among a loaded file's variables and exports, and in the classes and objects that they hold.
import { PRIVATE } from "./bundled.mjs";
import { Refusal } from "./refusal.mjs";
import { bare, literal } from "./statements.mjs";

const WHOLE = "exported"; // what a call names a module's one export by
// A bare name is sought this many members deep, as in `lib.special.Bessel.i0`.
const MEMBER_DEPTH = 3;
const BUILT_IN = new Set(Object.getOwnPropertyNames(globalThis));
const BUILT_IN_VALUES = new Map([...BUILT_IN].map((name) => [name, Object.getOwnPropertyDescriptor(globalThis, name)]));

const isHolder = (value) => Object(value) === value;
const isCallable = (value) => typeof value === "function" && attempt(() => value.length) !== undefined;
const textOf = (value) => Function.prototype.toString.call(value);

export function attempt(step) {
  try {
    return step();
  } catch {
    return undefined;
  }
}

export function isName(text) {
  return (
    /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(text) &&
    text !== "await" &&
    Boolean(attempt(() => new Function(`"use strict"; let ${text};`)))
  );
}

const memberText = (key) =>
  /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(key) ? `.${key.replace(PRIVATE, "#")}` : `[${JSON.stringify(key)}]`;

/** Whether all that a method takes from `this` is there in `holder`, and so for the methods that it calls. */
export function standsAlone(holder, method, seen = new Set()) {
  if (typeof method !== "function" || seen.has(method)) return method !== undefined;
  seen.add(method);
  const uses = [...bare(textOf(method)).matchAll(/\b(?:this(?:\.([\w$]+))?|super)\b/g)];
  return uses.every(
    ([, key]) =>
      key &&
      standsAlone(
        holder,
        attempt(() => holder[key]),
        seen,
      ),
  );
}

/** A step from one value to a member of it, or of an instance of it. `text` is how the file's scope names the value,
 * and `keys` lead to it from the exports, if plain members do. */
function member(from, name) {
  const { value, text } = from;
  if (!isHolder(value)) return undefined;
  const names = [name, PRIVATE + name.replace(/^#/, "")];
  const within = (holder, holderText, keys) => {
    const key = names.find((each) => attempt(() => holder[each]) !== undefined && !(each in Object.prototype));
    return (
      key && { ...from, holder, value: holder[key], text: holderText + memberText(key), keys: keys && [...keys, key] }
    );
  };
  const direct = within(value, text, from.keys);
  if (direct || !isCallable(value) || !value.prototype) return direct;
  const inherited = within(value.prototype, `${text}.prototype`);
  const field = new RegExp(`(this\\.|^\\s*|[;{]\\s*)(${names.map(literal).join("|")})\\s*=[^=]`, "m");
  if (!inherited && !(field.test(textOf(value)) && /^class\b|\bthis\./.test(textOf(value)))) return undefined;
  const made = value.length ? undefined : attempt(() => within(new value(), `new ${text}()`));
  if (made) return made;
  if (inherited && standsAlone(value.prototype, inherited.value)) return inherited;
  const example = `new ${text}(${Array(value.length).fill(1).join(", ")})${memberText(name)}`;
  return { ...from, value: inherited?.value ?? (() => {}), text: example, keys: undefined, unmade: text };
}

/** What a name stands for in the file: its own variable, an export, or a global that it made. */
export function roots({ scope, exports }, name) {
  const getter = scope?.variables[name];
  const value = getter && attempt(getter);
  const isOwn =
    value !== undefined &&
    !(BUILT_IN.has(name) && value === attempt(() => BUILT_IN_VALUES.get(name).value ?? globalThis[name]));
  const own = isOwn ? [{ value, text: name, code: String(getter) }] : [];
  const text = isName(name) && !isOwn ? name : `${WHOLE}_${name.replace(/\W/g, "")}`.replace(/_default$/, "");
  const wholes = [
    { value: attempt(() => exports.default), keys: ["default"] },
    { value: exports, keys: [] },
  ];
  const isWhole = (whole) =>
    ["default", WHOLE].includes(name) || (isCallable(whole.value) && whole.value.name === name);
  const inside = [...wholes].reverse();
  const exported = [
    ...inside.map((whole) => ({
      holder: whole.value,
      value: attempt(() => whole.value[name]),
      keys: [...whole.keys, name],
    })),
    ...wholes.filter(isWhole),
  ];
  const found = exported.filter((each) => each.value !== undefined && !(name in Function.prototype));
  return [
    ...found.map((each) =>
      each.value === value ? { ...each, ...own[0] } : { ...each, text, given: { [text]: each.keys } },
    ),
    ...own,
  ];
}

function membersNamed(loaded, name) {
  const exported = [loaded.exports, attempt(() => loaded.exports.default)].flatMap(
    (each) => attempt(() => Object.keys(each)) ?? [],
  );
  const globals = Object.keys(globalThis).filter((key) => !BUILT_IN.has(key) && !["window", "self"].includes(key));
  const tops = new Set([...Object.keys(loaded.scope?.variables ?? {}), ...exported, "default"]);
  let level = [
    ...[...tops].flatMap((top) => roots(loaded, top)),
    ...globals.map((key) => ({ value: globalThis[key], text: key })),
  ];
  const [seen, found] = [new Set([globalThis, Math]), new Map()];
  for (let depth = 0; depth < MEMBER_DEPTH && !found.size; depth++) {
    level = level.filter(
      ({ value }) =>
        isHolder(value) &&
        !seen.has(value) &&
        seen.add(value) &&
        !attempt(() => Array.isArray(value) || ArrayBuffer.isView(value)),
    );
    for (const each of level.map((from) => member(from, name))) {
      // An instance that the file made is the better way to its class's method.
      if (isCallable(each?.value) && (!found.has(each.value) || found.get(each.value).unmade))
        found.set(each.value, each);
    }
    level = level.flatMap((from) =>
      (attempt(() => Object.keys(from.value)) ?? []).map((key) => member(from, key) ?? {}),
    );
  }
  return [...found.values()];
}

/** The function of a dotted name; or, if the file has none of a bare name, the one member that has it. */
export function find(loaded, name) {
  const [head, ...members] = name.split(".");
  const follow = (starts) =>
    starts
      .map((root) => members.reduce((from, key) => from && member(from, key), root))
      .filter((each) => isCallable(each?.value));
  const [direct] = follow(roots(loaded, head));
  if (direct) return direct;
  const all = follow(membersNamed(loaded, head));
  if (all.length > 1)
    throw new Refusal(
      `"${name}" may be ${all.map(({ text }) => text.replace(/^new |\(.*\)|\.prototype/g, "")).join(" or ")}; name one of them`,
    );
  return all[0];
}

/** The names in the function's text, with "=" after each that is optional; nothing if the text does not tell. */
export function parameters(found) {
  const whole = Function.prototype.toString.call(found);
  const text = bare(whole);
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
  const parts = list
    .split(",")
    .map((part) => part.trim())
    .filter(Boolean);
  if (!parts.length || list.includes("...") || whole.includes("[native code]")) return [];
  // A minifier's names mean nothing, though one of them may well be "n".
  const minified = /^[^\n]*?\([\w$](,[\w$])+\)(\{|=>)\S[^\n]*$/.test(whole) && !/[,;] /.test(text);
  return parts.map((part, i) => (minified ? "" : /^[^\s=[{]*/.exec(part)[0]) + (i < found.length ? "" : "="));
}
