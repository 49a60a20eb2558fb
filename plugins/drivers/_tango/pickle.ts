// Python's pickles of plain values and NumPy's numbers, in the protocols 3 to 5. Nothing in them is run.
import { DeviceError } from "gimlet/kit";
import { type Dtype, garbled, NUMBER_ARRAYS, numbersFrom, Reader } from "./cdr.ts";

const KINDS: Partial<Record<string, string>> = { f: "float", i: "int", u: "uint", b: "uint" };

/** An object of Python's, as the call that makes it and the state that it is then given. */
class Made {
  state: unknown[] = [];
  constructor(readonly maker: string, readonly args: unknown[]) {}
}

function unreadable(what: string): Error {
  return new DeviceError(`A value is pickled as ${what}. Have its controller give numbers or NumPy's arrays.`);
}

function numbersOf(type: unknown, bytes: unknown, byColumns: boolean): ReturnType<typeof numbersFrom> {
  if (!(type instanceof Made) || !(bytes instanceof Uint8Array)) throw unreadable("an array of objects");
  const code = String(type.args[0]);
  const dtype = `${KINDS[code[0]!]}${8 * Number(code.slice(1))}` as Dtype;
  if (!(dtype in NUMBER_ARRAYS)) throw unreadable(`NumPy's type ${code}`);
  if (byColumns) throw unreadable("an array in Fortran's order");
  if (bytes.length % NUMBER_ARRAYS[dtype].BYTES_PER_ELEMENT) throw garbled("an array ends within a number");
  return numbersFrom(bytes, dtype, type.state[1] !== ">");
}

/** Arrays become flat. */
function plain(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(plain);
  if (value instanceof Map) return Object.fromEntries([...value].map(([key, item]) => [key, plain(item)]));
  if (!(value instanceof Made)) return value;
  const { maker, args, state } = value;
  if (/^numpy.*\.scalar$/.test(maker)) return numbersOf(args[0], args[1], false)[0];
  if (/^numpy.*\._reconstruct$/.test(maker)) return numbersOf(state[2], state[4], state[3] === true);
  if (/^numpy.*\._frombuffer$/.test(maker)) return numbersOf(args[1], args[0], args[3] !== "C");
  throw unreadable(maker);
}

export function unpickle(source: Uint8Array): unknown {
  const reader = new Reader(source, true);
  const stack: unknown[] = [];
  const marks: number[] = [];
  const memo: unknown[] = [];
  // Nothing in a pickle is aligned.
  const whole = (size: number): number => reader.bytes(size).reduceRight((sum, byte) => sum * 256 + byte, 0);
  const signed = (size: number): bigint =>
    BigInt.asIntN(8 * size, reader.bytes(size).reduceRight((sum, byte) => sum * 256n + BigInt(byte), 0n));
  const bytes = (size: number): Uint8Array => reader.bytes(whole(size));
  const text = (size: number): string => new TextDecoder().decode(bytes(size));
  const line = (): string => {
    let read = "";
    for (let byte; (byte = reader.u8()) !== 10;) read += String.fromCharCode(byte);
    return read;
  };
  const last = (count: number): unknown[] => stack.splice(stack.length - count);
  const marked = (): unknown[] => stack.splice(marks.pop() ?? 0);
  const add = (items: unknown[]): void => {
    const into = stack.at(-1);
    if (Array.isArray(into)) items.forEach((item) => into.push(item));
    else if (into instanceof Map) items.forEach((item, index) => index % 2 && into.set(items[index - 1], item));
    else throw unreadable("a collection that is neither a list nor a dictionary");
  };
  const values: Partial<Record<string, () => unknown>> = {
    "N": () => null,
    "\x88": () => true,
    "\x89": () => false,
    "K": () => whole(1),
    "M": () => whole(2),
    "J": () => Number(signed(4)),
    "\x8a": () => Number(signed(whole(1))),
    "G": () => numbersFrom(reader.bytes(8), "float64", false)[0],
    "\x8c": () => text(1),
    "X": () => text(4),
    "C": () => bytes(1),
    "B": () => bytes(4),
    "\x96": () => bytes(8),
    "]": () => [],
    ")": () => [],
    "}": () => new Map(),
    "t": marked,
    "\x85": () => last(1),
    "\x86": () => last(2),
    "\x87": () => last(3),
    "h": () => memo[whole(1)],
    "j": () => memo[whole(4)],
    "c": () => `${line()}.${line()}`,
    "\x93": () => last(2).join("."),
    "R": () => new Made(...last(2) as [string, unknown[]]),
  };
  const steps: Partial<Record<string, () => unknown>> = {
    "\x80": () => whole(1),
    "\x95": () => whole(8),
    "(": () => marks.push(stack.length),
    "\x94": () => memo.push(stack.at(-1)),
    "q": () => memo[whole(1)] = stack.at(-1),
    "r": () => memo[whole(4)] = stack.at(-1),
    "a": () => add(last(1)),
    "s": () => add(last(2)),
    "e": () => add(marked()),
    "u": () => add(marked()),
    "b": () => (stack.at(-2) as Made).state = stack.pop() as unknown[],
  };
  for (let code; (code = String.fromCharCode(reader.u8())) !== ".";) {
    if (values[code]) stack.push(values[code]!());
    else if (steps[code]) steps[code]!();
    else throw unreadable(`the instruction ${code.charCodeAt(0)}`);
  }
  return plain(stack.pop());
}
