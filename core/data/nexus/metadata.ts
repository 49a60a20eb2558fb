// Nested plain values as NeXus groups and fields, in the notation that BLISS's users know from silx.
import { isRecord, toJson } from "../../base/json.ts";
import {
  type Attributes,
  group,
  type GroupNode,
  type Literal,
  literal,
  softLink,
  type TreeNode,
  tryLiteral,
} from "../../model/tree.ts";
import { linkName, Names } from "./names.ts";

/** The classes of groups whose names say what they are. Any other gets NXcollection. */
const CLASS_BY_NAME: Record<string, string> = { instrument: "NXinstrument", sample: "NXsample", user: "NXuser" };

/** A list of dictionaries, as one dataset with a column for each key. */
class Table {
  constructor(readonly literal: Literal) {}
}

const isGroup = (value: unknown): value is Record<string, unknown> => isRecord(value) && !(value instanceof Table);

/** A list of mixed or ragged values has no HDF5 form, and is kept as JSON. */
function stored(value: unknown): Literal {
  return value instanceof Table ? value.literal : tryLiteral(value) ?? literal(toJson(value));
}

/** A row that lacks a key has 0 or "" there. */
function tableOf(rows: unknown): Table | undefined {
  if (!Array.isArray(rows) || !rows.every(isRecord)) return undefined;
  const columns = new Map<string, Literal>();
  for (const key of new Set(rows.flatMap(Object.keys))) {
    const blank = rows.some((row) => typeof row[key] === "string") ? "" : false;
    const column = tryLiteral(rows.map((row) => Object.hasOwn(row, key) ? row[key] : blank));
    if (!key || column?.shape.length !== 1) return undefined;
    columns.set(key, column);
  }
  return columns.size ? new Table({ shape: [rows.length], data: columns }) : undefined;
}

function hasContent(value: unknown): boolean {
  if (!isGroup(value)) return value !== null && value !== undefined;
  return Object.entries(value).some(([key, item]) => !/^@?NX_class$/.test(key) && hasContent(item));
}

/** HDF5 knows no `..`, so a link that climbs is made absolute from `at`, the path of its group. */
function link(target: string, at: string | undefined): TreeNode {
  const [file = "", path] = target.split("::");
  if (path !== undefined) return { type: "external_link", file, target: path };
  if (at === undefined || !file.startsWith("../")) return softLink(file);
  const parts: string[] = [];
  for (const part of `${at}/${file}`.split("/")) {
    if (part === "..") parts.pop();
    else if (part) parts.push(part);
  }
  return softLink(`/${parts.join("/")}`);
}

function mergeChild(target: GroupNode, name: string, key: string, value: unknown, at: string | undefined): void {
  const present = target.children.get(name);
  const original: Attributes = name === key ? {} : { original_name: literal(key) };
  if (isGroup(value)) {
    const child = present ?? group(Object.hasOwn(CLASS_BY_NAME, name) ? CLASS_BY_NAME[name]! : "NXcollection");
    if (child.type !== "group") return;
    Object.assign(child.attributes, original);
    target.children.set(name, child);
    mergeMetadata(child, value, present !== undefined, at && `${at}/${name}`);
  } else if (!present || present.type === "dataset") {
    target.children.set(name, {
      type: "dataset",
      attributes: { ...present?.attributes, ...original },
      value: stored(value),
    });
  }
}

/**
 * Adds `values` to a group. `@name` is an attribute of the group, `field@name` one of a field, and `>name` a link.
 * Measured data is never replaced, and with `keepClass` neither is the group's class.
 */
export function mergeMetadata(
  target: GroupNode,
  values: Record<string, unknown>,
  keepClass = false,
  at?: string,
): void {
  const given = Object.entries(values)
    .map(([key, value]) => [key === "NX_class" ? "@NX_class" : key, value] as const)
    .filter(([, value]) => hasContent(value));
  const unchanged = given.map(([key]) => key).filter((key) => linkName(key) === key);
  const altered = new Names(unchanged, linkName);
  const nameOf = (key: string): string => linkName(key) === key ? key : altered.for(key);

  for (const [key, value] of given.filter(([key]) => !key.includes("@"))) {
    if (!key.startsWith(">")) mergeChild(target, nameOf(key), key, value, at);
    else if (!target.children.has(nameOf(key.slice(1)))) {
      target.children.set(nameOf(key.slice(1)), link(String(value), at));
    }
  }
  for (const [key, value] of given.filter(([key]) => key.includes("@"))) {
    const [field, name] = [key.slice(0, key.lastIndexOf("@")), key.slice(key.lastIndexOf("@") + 1)];
    const owner = field ? target.children.get(nameOf(field)) : target;
    const classed = String(target.attributes.NX_class?.data) !== "NXcollection";
    if (!owner || !("attributes" in owner) || !name || (keepClass && classed && key === "@NX_class")) continue;
    owner.attributes[name] = stored(value);
  }
}

/** For BLISS, a name with slashes makes the groups on its way, and a list of dictionaries is a table. */
export function asBlissWrites(values: Record<string, unknown>): Record<string, unknown> {
  const tree: Record<string, unknown> = Object.create(null);
  for (const [key, value] of Object.entries(values)) {
    const [, mark, path, attribute] = /^(>?)([^@]*)(.*)$/s.exec(key)!;
    const steps = path!.split("/").filter((step) => step && step !== ".");
    const name = steps.pop();
    const inner = isRecord(value) ? asBlissWrites(value) : !attribute && tableOf(value) || value;
    const parent = steps.reduce<unknown>((at, step) => isGroup(at) ? at[step] ??= Object.create(null) : at, tree);
    // A path that leads through a field keeps its whole name.
    const [place, own] = isGroup(parent) && name ? [parent, `${mark}${name}${attribute}`] : [tree, key];
    const present = place[own];
    place[own] = isGroup(present) && isGroup(inner) ? Object.assign(present, inner) : inner;
  }
  return tree;
}
