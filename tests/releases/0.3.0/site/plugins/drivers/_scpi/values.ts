// How a signal's value is written in a command, and read from a reply.
import { DeviceError } from "gimlet/kit";
import { isNumber, numberOf, quote, Word } from "./text.ts";

export type Value = number | string | boolean;

export interface Holding {
  holds?: "number" | "text" | "boolean";
  /** The instrument's word for each name. */
  choices?: Map<string, string>;
}

interface Coding {
  read(reply: string): Value;
  write(value: Value): number | Word;
  /** Stands for the value before there has been one. */
  blank: Value;
}

function unquoted(reply: string): string {
  const [, mark, inside] = /^(["'])(.*)\1$/s.exec(reply) ?? [];
  return mark ? inside!.replaceAll(mark + mark, mark) : reply;
}

/** SCPI's manuals write a word as `VOLTage`, and the instrument answers with its capitals. */
function isWord(reply: string, word: string): boolean {
  if (isNumber(reply) && isNumber(word)) return Number(reply) === Number(word);
  const short = /^[A-Z]{3}/.test(word) ? word.replace(/[a-z]/g, "") : word;
  return [word, short].some((form) => unquoted(form).toUpperCase() === unquoted(reply).toUpperCase());
}

function refuse(value: Value, wanted: string): never {
  throw new DeviceError(`It takes ${wanted}, and not ${JSON.stringify(value)}.`);
}

const NUMBER: Coding = {
  read: numberOf,
  write: (value) => typeof value === "number" ? value : refuse(value, "a number"),
  blank: NaN,
};

const BOOLEAN: Coding = {
  read(reply) {
    if (["1", "ON", "TRUE"].some((word) => isWord(reply, word))) return true;
    if (["0", "OFF", "FALSE"].some((word) => isWord(reply, word))) return false;
    throw new DeviceError(`${quote(reply)} is none of 1, ON, TRUE, 0, OFF and FALSE. List its words under choices.`);
  },
  write: (value) => typeof value === "boolean" ? new Word(value ? "1" : "0") : refuse(value, "true or false"),
  blank: false,
};

function text(terminator: string): Coding {
  return {
    read: unquoted,
    write(value) {
      if (typeof value !== "string") refuse(value, "a text");
      // Not every instrument minds the quotes, and a text must never end its command or start another.
      if (/[^ -~]|;/.test(value) || value.includes(terminator)) {
        refuse(value, "printable ASCII without a semicolon or the terminator");
      }
      return new Word(`"${value.replaceAll('"', '""')}"`);
    },
    blank: "",
  };
}

function choice(words: Map<string, string>): Coding {
  return {
    read(reply) {
      const found = [...words].find(([, word]) => word === reply) ?? [...words].find(([, word]) => isWord(reply, word));
      if (found) return found[0];
      throw new DeviceError(`${quote(reply)} is none of ${[...words.values()].join(", ")}. Add it to choices.`);
    },
    write: (value) => new Word(words.get(String(value)) ?? refuse(value, `one of ${[...words.keys()].join(", ")}`)),
    blank: "",
  };
}

export function codingOf({ holds, choices }: Holding, terminator: string): Coding {
  if (choices) return choice(choices);
  if (holds === "text") return text(terminator);
  return holds === "boolean" ? BOOLEAN : NUMBER;
}
