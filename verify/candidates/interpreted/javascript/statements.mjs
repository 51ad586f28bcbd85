// The statements of code that esbuild has printed, and what they need of each other. In such code each statement
// starts a line, its inner lines are indented or start with a closing bracket, and no string spans lines.

const NAME = String.raw`[\p{ID_Start}$_][\p{ID_Continue}$]*`;
const USE = new RegExp(
  String.raw`(?<![\p{ID_Continue}$#]|[^.]\.)(?:(?<=case )${NAME}|${NAME}(?!:))(?![\p{ID_Continue}$])`,
  "gu",
);
const STRING_OR_COMMENT = /\/\*[^]*?\*\/|\/\/.*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/g;
const DEFINITION = /^\s*(export )?(default )?((const|let|var) \S+ = )?(async )?(function\b|class\b|(\(.*\)|\S+) =>)/;
const READERS = "slice|map|concat|reduce|reduceRight|join|at|indexOf|includes|get|has|toFixed|toString|bind|call|apply";

export const bare = (code) => code.replace(STRING_OR_COMMENT, " ");
export const literal = (name) => name.replace(/[^\p{ID_Continue}]/gu, "\\$&");
/** The variables in any code, but for members and keys. Keywords are among them. */
export const namesIn = (code) => [...new Set(bare(code).match(USE))];
const indentOf = (line) => line.search(/\S|$/);

/** The statement whose first line is `first`. A reproducer holds this function's text. */
export const statementAt = (text, first) =>
  /^( *).*(\n\1[ })\]].*)*/.exec(text.slice(`\n${text}`.indexOf(`\n${first}`)))[0];

/** The names that a statement declares in its own block. */
function declared(code) {
  const [, kind, rest] =
    /^\s*(?:export )?(?:default )?(?:async )?(function\*?|class|const|let|var) ([^]*)/.exec(bare(code)) ?? [];
  if (!kind) return [];
  if (!/^(const|let|var)$/.test(kind)) return namesIn(/^[^\s(]*/.exec(rest)[0]);
  let [depth, inValue, patterns] = [0, false, ""];
  for (const letter of rest) {
    depth += "([{".includes(letter) - ")]}".includes(letter);
    if (!depth && ",=".includes(letter)) inValue = letter === "=";
    patterns += inValue ? " " : letter;
  }
  return namesIn(patterns);
}

/** Each statement among `lines[from:to]` that has the given indent. */
export function statements(lines, indent = 0, from = 0, to = lines.length) {
  const found = [];
  for (let i = from; i < to; i++) {
    if (indentOf(lines[i]) === indent && /^ *[^\s})\]]/.test(lines[i])) found.push({ start: i, end: i + 1 });
    else if (found.length && lines[i].trim()) found.at(-1).end = i + 1;
  }
  return found.map(({ start, end }) => {
    const code = lines.slice(start, end).join("\n");
    return { start, end, code, names: declared(code) };
  });
}

/** The parameters of each function that starts in the code. */
export function parametersIn(code) {
  const lists = bare(code).matchAll(
    /\(([^()\n]*)\) =>|(?:function\*? ?[^\s(]*|^ *(?:static |async )*(?!(?:if|for|while|switch)\b|.*\bfunction\b)[\w$#]+)\((.*)\) \{/gm,
  );
  return [...lists].flatMap(([, arrow, other]) => namesIn((arrow ?? other).replace(/ = [^,]*/g, "")));
}

const known = new Map(); // what `freeIn` has found

/** The names that a statement takes from outside itself. One that it declares at any depth counts as its own. */
function freeIn(code) {
  if (known.has(code)) return known.get(code);
  const inner = code
    .split("\n")
    .slice(1)
    .map((line) => line.replace(/^ *for \(/, ""));
  const own = new Set([...parametersIn(code), ...inner.flatMap(declared)]);
  known.set(
    code,
    namesIn(code).filter((name) => !own.has(name)),
  );
  return known.get(code);
}

/** Where `name` is declared within another statement: the line, and the lines that open what is around it. */
export function nestedDeclarations(lines, name) {
  return lines.flatMap((line, at) => {
    if (!indentOf(line) || !line.includes(name) || !declared(line).includes(name)) return [];
    const around = [];
    for (let i = at, indent = indentOf(line); indent && i--;) {
      if (!lines[i].trim() || indentOf(lines[i]) >= indent) continue;
      around.unshift(i);
      indent = indentOf(lines[i]);
    }
    return [{ at, around }];
  });
}

/** What some code needs of a list of statements, judged by names alone. `audited` are the names by which the
 * audited function is called; to call it is taken to change nothing. */
export class Needs {
  constructor(all, code, audited) {
    Object.assign(this, { all, audited });
    this.homes = new Map();
    for (const one of all) for (const name of one.names) this.homes.set(name, [...(this.homes.get(name) ?? []), one]);
    this.names = new Set();
    this.add(code);
  }

  add(code) {
    for (const name of freeIn(code)) {
      if (this.names.has(name)) continue;
      this.names.add(name);
      for (const home of this.homes.get(name) ?? []) this.add(home.code);
    }
  }

  /** A needed variable that running the code may change: it is assigned to, or it holds an object that is handed
   * on or has a method called. The functions that the code names are searched too, but for the audited one. */
  changedBy(code, seen = new Set(this.audited)) {
    for (const name of freeIn(code).filter((name) => this.homes.has(name))) {
      const homes = this.homes.get(name);
      const isCode = homes.every((home) => DEFINITION.test(home.code));
      const isNumber = homes.every((home) => /= [-+*/\d.e ()]+;$/.test(home.code));
      const it = String.raw`(?<![\w$.]|(?:var|let|const) )${literal(name)}`;
      const path = String.raw`${it}(\.[\w$]+|\[.*?\])*`;
      const ways = [
        String.raw`${path}( (\*\*|\?\?|\|\||[-+*/])?= |\+\+|--)`,
        String.raw`(\+\+|--)${path}`,
        `assign\\(${it}`,
        `${it}\\b[^=\n]*[\\]}] = `,
      ];
      const harmless = [READERS, ...this.audited.map(literal)].join("|");
      if (!isNumber) ways.push(String.raw`${path}\.(?!(${harmless})\()\w+\(`);
      if (!isNumber && !isCode) ways.push(`[(,] ?${it}[,)]`);
      if (this.names.has(name) && new RegExp(ways.join("|")).test(bare(code))) return name;
      if (!isCode || seen.has(name)) continue;
      seen.add(name);
      for (const home of homes) {
        const changed = this.changedBy(home.code, seen);
        if (changed) return changed;
      }
    }
    return undefined;
  }

  /** The statements that declare or change what is needed, in their order. */
  slice() {
    const kept = new Set();
    for (let size = -1; size < kept.size;) {
      size = kept.size;
      for (const one of this.all) {
        const runs = !DEFINITION.test(one.code) && !/^ *return\b/.test(one.code);
        if (!one.names.some((name) => this.names.has(name)) && !(runs && this.changedBy(one.code))) continue;
        kept.add(one);
        this.add(one.code);
      }
    }
    return this.all.filter((one) => kept.has(one));
  }
}
