// The argument and the result of a command. Each is CORBA's `any`: a description of a type, and then a value of it.
import { DeviceError } from "gimlet/kit";
import { garbled, Reader, Writer } from "./cdr.ts";
import { type Element, ELEMENTS, listOf, readItems, STATES, unfit, writeItems } from "./elements.ts";

const KIND = { null: 0, void: 1, struct: 15, enum: 17, string: 18, sequence: 19, alias: 21 };
const SIMPLE_KINDS = new Map<Element, number>([
  ["int16", 2],
  ["int32", 3],
  ["uint16", 4],
  ["uint32", 5],
  ["float32", 6],
  ["float64", 7],
  ["boolean", 8],
  ["uint8", 10],
  ["int64", 23],
  ["uint64", 24],
]);

type Field = { element: Element; list: boolean };
/** Tango's structures have two fields each, and none holds another. */
type Type = "void" | Field | { name: string; fields: Record<string, Field> };

const listOfType = (element: Element): Field => ({ element, list: true });

const COMPOUND_TYPES: Partial<Record<number, Type>> = {
  0: "void",
  9: listOfType("uint8"),
  10: listOfType("int16"),
  11: listOfType("int32"),
  12: listOfType("float32"),
  13: listOfType("float64"),
  14: listOfType("uint16"),
  15: listOfType("uint32"),
  16: listOfType("string"),
  17: { name: "DevVarLongStringArray", fields: { lvalue: listOfType("int32"), svalue: listOfType("string") } },
  18: { name: "DevVarDoubleStringArray", fields: { dvalue: listOfType("float64"), svalue: listOfType("string") } },
  21: listOfType("boolean"),
  25: listOfType("int64"),
  26: listOfType("uint64"),
  31: listOfType("state"),
};

const ENCODED = {
  name: "DevEncoded",
  fields: { encoded_format: { element: "string", list: false }, encoded_data: listOfType("uint8") },
} as const;

function typeOf(tangoType: number): Type {
  const element = ELEMENTS[tangoType];
  const type = element ? { element, list: false } : COMPOUND_TYPES[tangoType];
  if (!type) throw new DeviceError(`Its argument has Tango's type ${tangoType}, which this driver cannot send.`);
  return type;
}

function writeType(writer: Writer, type: Type): void {
  const describe = (kind: number, fill: (inner: Writer) => void): void => {
    writer.u32(kind).octets(Writer.encapsulate(fill));
  };
  if (type === "void") writer.u32(KIND.null);
  else if ("fields" in type) {
    describe(KIND.struct, (inner) => {
      inner.string(`IDL:Tango/${type.name}:1.0`).string(type.name).u32(2);
      for (const [name, field] of Object.entries(type.fields)) writeType(inner.string(name), field);
    });
  } else if (type.list) {
    describe(KIND.sequence, (inner) => {
      writeType(inner, { element: type.element, list: false });
      inner.u32(0);
    });
  } else if (type.element === "state") {
    describe(KIND.enum, (inner) => inner.string("IDL:Tango/DevState:1.0").string("DevState").strings(STATES));
  } else if (type.element === "encoded") writeType(writer, ENCODED);
  else if (type.element === "string") writer.u32(KIND.string, 0);
  else writer.u32(SIMPLE_KINDS.get(type.element)!);
}

function writeField(writer: Writer, { element, list }: Field, value: unknown): void {
  const items = list ? listOf(value) : [value];
  if (list) writer.u32(items.length);
  writeItems(writer, element, items);
}

export function writeAny(writer: Writer, tangoType: number, value: unknown): void {
  const type = typeOf(tangoType);
  writeType(writer, type);
  if (type === "void") {
    if (value !== undefined) throw unfit(value, "no argument");
  } else if ("fields" in type) {
    for (const [name, field] of Object.entries(type.fields)) {
      const part = (value as Record<string, unknown> | undefined)?.[name];
      if (!part) throw unfit(value, `{ ${Object.keys(type.fields).join(", ")} }`);
      writeField(writer, field, part);
    }
  } else writeField(writer, type, value);
}

/** The deepest of Tango's types is a structure of an alias of a sequence of an alias. */
const MOST_NESTING = 6;

function readType(reader: Reader, depth: number): Type {
  if (depth > MOST_NESTING) throw garbled("its type is nested too deeply");
  const kind = reader.u32();
  if (kind === KIND.null || kind === KIND.void) return "void";
  for (const [element, simple] of SIMPLE_KINDS) if (kind === simple) return { element, list: false };
  if (kind === KIND.string) {
    reader.u32();
    return { element: "string", list: false };
  }
  const foreign = (): Error =>
    new DeviceError(`The result has a type that this driver cannot read (CORBA's kind ${kind}).`);
  if (!Object.values(KIND).includes(kind)) throw foreign();
  const inner = Reader.encapsulated(reader.octets());
  const readField = (): Field => {
    const type = readType(inner, depth + 1);
    if (type === "void" || "fields" in type) throw foreign();
    return type;
  };
  if (kind === KIND.sequence) {
    const { element, list } = readField();
    if (list) throw foreign();
    return listOfType(element);
  }
  const id = inner.string();
  const name = inner.string();
  if (kind === KIND.alias) return readType(inner, depth + 1);
  if (id === "IDL:Tango/DevState:1.0") return { element: "state", list: false };
  if (id === "IDL:Tango/DevEncoded:1.0") return { element: "encoded", list: false };
  if (kind !== KIND.struct || inner.u32() !== 2) throw foreign();
  return { name, fields: Object.fromEntries(inner.list(() => [inner.string(), readField()], 2)) };
}

export function readAny(reader: Reader): unknown {
  const read = ({ element, list }: Field): unknown =>
    list ? readItems(reader, element) : readItems(reader, element, 1)[0];
  const type = readType(reader, 0);
  if (type === "void") return undefined;
  if (!("fields" in type)) return read(type);
  return Object.fromEntries(Object.entries(type.fields).map(([name, field]) => [name, read(field)]));
}
