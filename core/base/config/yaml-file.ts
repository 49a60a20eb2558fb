// The one import of a YAML library, so that a swap to @std/yaml is this file.
import { Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from "yaml";
import * as v from "valibot";
import { decodeText, UndecodableText } from "../decode-text.ts";
import { Failure, messageOf } from "../errors.ts";
import { unlessAbsent } from "../files.ts";
import { type Problem, problemsOf } from "../validation.ts";
import { formatBytes } from "../text.ts";

const MAX_CONFIG_BYTES = 2_000_000;

/** Every problem that was found in the config, one on each line. */
export class ConfigFailure extends Failure {
  constructor(readonly lines: string[]) {
    super("broken", lines.join("\n"));
  }
}

export function linesOf(error: unknown): string[] {
  return error instanceof ConfigFailure ? error.lines : [messageOf(error)];
}

const SYNTAX_REMEDIES: Record<string, string> = {
  TAB_AS_INDENT: "Indent with spaces, not tabs.",
  DUPLICATE_KEY: "This key is given twice. Remove one.",
  MULTIPLE_DOCS: "A config file holds one document. Remove the second `---`.",
};

/** What comes along when text is copied from a web page, and which the parser's own errors do not name. */
const PASTED: [RegExp, string][] = [
  [/^(\s*|[^#"']*[:-])[\u00a0\u202f\u3000]/, "This line has a no-break or wide space. Replace it with a plain one."],
  [/^ *\t\s*[^\s#]/, "Indent with spaces, not tabs."],
  [/^```/, "Remove this line: ``` belongs to the page that the text was copied from."],
];

function pastingMistakes(label: string, text: string): string[] {
  return text.split("\n").flatMap((line, index) =>
    PASTED.filter(([sign]) => sign.test(line)).map(([, remedy]) => `${label}:${index + 1}: ${remedy}`)
  );
}

/** A parsed YAML file that can still tell which line a key came from. */
export class YamlFile {
  readonly data: unknown;
  #document: Document;
  #lines = new LineCounter();

  /** `label` is the file's name in messages. */
  constructor(readonly label: string, readonly text: string) {
    this.#document = parseDocument(text, { lineCounter: this.#lines, prettyErrors: false, merge: true });
    const errors = this.#document.errors.map(({ pos, code, message }) =>
      `${label}:${this.#lines.linePos(pos[0]).line}: ${SYNTAX_REMEDIES[code] ?? `${message}.`}`
    );
    if (errors.length) {
      const pasted = pastingMistakes(label, text);
      // After a mistake of syntax the parser is lost, and what else it reports is mostly false.
      const independent = this.#document.errors.findIndex(({ code }) => code !== "DUPLICATE_KEY") + 1 || Infinity;
      throw new ConfigFailure(pasted.length ? pasted : [...new Set(errors)].slice(0, independent));
    }
    try {
      this.data = this.#document.toJS({ maxAliasCount: 1000 }) ?? {};
    } catch (error) {
      throw new ConfigFailure([`${label}:1: ${messageOf(error)}. Put quotes around a value that starts with *.`]);
    }
  }

  /** Reads a file, which counts as empty if it is absent. `previous` is reused if the text is unchanged. */
  static read(path: string, label: string, previous?: YamlFile): YamlFile {
    let text: string;
    try {
      const size = unlessAbsent(() => Deno.statSync(path).size) ?? 0;
      if (size > MAX_CONFIG_BYTES) throw new Error(`A config file may hold ${formatBytes(MAX_CONFIG_BYTES)} at most.`);
      text = size ? decodeText(Deno.readFileSync(path)) : "";
      if (text.includes("\0")) {
        throw new Error("This file has NUL characters, as UTF-16 without a byte-order mark does. Save it as UTF-8.");
      }
    } catch (error) {
      throw new ConfigFailure([`${label}:${error instanceof UndecodableText ? error.line : 1}: ${messageOf(error)}`]);
    }
    return previous?.text === text && previous.label === label ? previous : new YamlFile(label, text);
  }

  parse<S extends v.GenericSchema>(schema: S): v.InferOutput<S> {
    const result = v.safeParse(schema, this.data);
    if (result.success) return result.output;
    throw this.failure(problemsOf(result.issues, schema));
  }

  /** Words each problem as `file:line: key: message`. Their paths start at `under`. */
  failure(problems: Problem[], under: Problem["path"] = []): ConfigFailure {
    const located = problems
      .map(({ path, message }) => ({ path: [...under, ...path], message }))
      .map(({ path, message }) => ({ line: this.#lineOf(path), key: path.join("."), message }))
      .sort((a, b) => a.line - b.line);
    return new ConfigFailure(
      located.map(({ line, key, message }) => `${this.label}:${line}: ${key ? `${key}: ` : ""}${message}`),
    );
  }

  /** The line of the key at `path`, or else of the nearest key above it that exists. */
  #lineOf(path: Problem["path"]): number {
    let node: unknown = this.#document.contents;
    let offset = 0;
    for (const step of path) {
      const pair = isMap(node)
        ? node.items.find(({ key }) => isScalar(key) && String(key.value) === String(step))
        : undefined;
      const marker = pair?.key ?? (isSeq(node) ? node.items[Number(step)] : undefined);
      if (!isNode(marker)) break;
      offset = marker.range?.[0] ?? offset;
      node = pair ? pair.value : marker;
    }
    return Math.max(1, this.#lines.linePos(offset).line);
  }
}

/** YAML for people to paste. Lists, and maps below `blockLevels`, take one line each. */
export function yamlOf(value: unknown, blockLevels: number): string {
  const document = new Document(value, { aliasDuplicateObjects: false });
  visit(document, (_key, node, above) => {
    if (isSeq(node) || (isMap(node) && above.filter(isMap).length >= blockLevels)) node.flow = true;
  });
  return document.toString({ lineWidth: 0 }).trimEnd();
}
