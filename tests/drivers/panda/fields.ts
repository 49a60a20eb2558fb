// The stand-in's blocks and fields, and how it checks what is written to them. Their list is the recorded server's.
import { TRANSCRIPT } from "./recorded.ts";

/** The items of a list that the real server has given. */
export const recordedList = (command) =>
  TRANSCRIPT.find(([asked]) => asked === `${command}\n`)?.[1].split("\n").slice(0, -2).map((item) => item.slice(1));

export const TICKS = 125e6;
const SECONDS = { min: 60, s: 1, ms: 1e-3, us: 1e-6 };
const CAPTURES = ["No", "Value", "Diff", "Sum", "Min", "Max", "Mean"];
export const ENUMS = {
  TERM: ["High-Z", "50-Ohm"],
  TRIG_EDGE: ["Rising", "Falling", "Either"],
  DIR: ["Positive", "Negative", "Either"],
};

export function refuse(message) {
  throw new Error(message);
}

function kindOf(block, field) {
  const [, type, number] = /^(.*?)(\d*)$/.exec(block);
  const count = recordedList("*BLOCKS?").find((row) => row.startsWith(`${type} `))?.split(" ")[1];
  if (!count) refuse("No such block");
  if (!number && count > 1) refuse("Missing block number");
  if (Number(number) > count) refuse("Invalid block number");
  const row = recordedList(`${type}.*?`)?.find((row) => row.startsWith(`${field} `)) ?? refuse("No such field");
  return row.split(" ").slice(2);
}

/** `live(name)` gives the counts of a position. */
export function makeFields(live) {
  const values = new Map();
  const valueOf = (name, otherwise) => values.get(name) ?? otherwise;
  const ticksPerUnit = (name) => TICKS * SECONDS[valueOf(`${name}.UNITS`, "s")];

  function locate(path) {
    const [block, field, attribute = ""] = path.split(".");
    const [kind, type = kind] = kindOf(block, field);
    return { name: `${block}.${field}`, field, attribute, kind, type };
  }

  const scaled = (name, counts) => counts * valueOf(`${name}.SCALE`, 1) + Number(valueOf(`${name}.OFFSET`, 0));

  function get(path) {
    const { name, field, attribute, kind, type } = locate(path);
    if (kind === "pos_out" && attribute === "") return live(name);
    if (attribute === "SCALED") return scaled(name, live(name));
    if (attribute === "RAW") return valueOf(name, 0);
    if (attribute === "MAX_LENGTH") return valueOf(path, 1_048_576);
    if (attribute === "LENGTH") return valueOf(name, []).length;
    const usual = { UNITS: type === "time" ? "s" : "", SCALE: 1, OFFSET: 0, CAPTURE: "No" };
    if (attribute) return valueOf(path, usual[attribute] ?? refuse("No such attribute"));
    if (type === "time") return Number((valueOf(name, 0) / ticksPerUnit(name)).toPrecision(10));
    return valueOf(name, { bit_mux: "ZERO", pos_mux: "ZERO", enum: ENUMS[field]?.[0], table: [] }[type] ?? 0);
  }

  function set(path, text) {
    const { name, field, attribute, kind, type } = locate(path);
    const among = (all, message) => values.set(path, all.includes(text) ? text : refuse(message));
    if (attribute === "CAPTURE" && text.split(" ").some((one) => !CAPTURES.includes(one))) refuse("Invalid capture");
    if (attribute === "RAW") return values.set(name, Number(text));
    if (attribute) return values.set(path, text);
    if (type === "time") return values.set(name, Math.round(text * ticksPerUnit(name)));
    if (type === "bit_mux") return among([...recordedList("*BITS?"), "ZERO", "ONE"], "Invalid bit bus selection");
    if (type === "pos_mux") return among([...recordedList("*POSITIONS?"), "ZERO"], "Invalid position selection");
    if (kind !== "param") refuse("Field not writeable");
    if (type === "enum") return among(ENUMS[field] ?? [], "Invalid enumeration value");
    if (!/^-?\d+$/.test(text)) refuse("Unexpected character after input");
    values.set(name, type === "uint" ? text >>> 0 : text | 0);
  }

  function writeTable(path, words) {
    if (words.length % 4) refuse("Table write is not a whole number of rows");
    if (words.length > get(`${path}.MAX_LENGTH`)) refuse("Table too long");
    values.set(path, words.map((word) => word >>> 0));
  }

  const captured = () => [...values].filter(([path, value]) => path.endsWith(".CAPTURE") && value !== "No");
  return { values, get, set, writeTable, scaled, captured };
}
