// Finds what a change of a schema breaks. Schemas are JSON Schema, with the additions that describe-types.ts names.
import { limitBreaks } from "./limits.ts";

/** Gimlet `takes` a value from a program, or `gives` it one. A function's arguments go the other way. */
const OTHER_WAY = { takes: "gives", gives: "takes" };

const isAnything = (schema) => !["type", "const"].some((key) => key in schema);
const kindOf = (schema) => "const" in schema ? schema.const === null ? "null" : typeof schema.const : schema.type;
const family = (schema) => kindOf(schema) === "integer" ? "number" : kindOf(schema);
const nameOf = (schema) =>
  "const" in schema ? JSON.stringify(schema.const) : tagOf(schema) ?? schema.type ?? "anything";

/** What tells the kinds of an event, or of a node, apart. */
const tagOf = ({ properties }) => properties?.type?.const ?? properties?.kind?.const;

/** The members of a union, each a constant or of one type. */
function membersOf(schema, definitions) {
  if (typeof schema !== "object") return schema === false ? [] : [{}];
  const { $ref, anyOf, oneOf = anyOf, enum: values, type, default: _default, ...rest } = schema;
  if ($ref) return membersOf(definitions[$ref], definitions);
  if (oneOf) return oneOf.flatMap((member) => membersOf(member, definitions).map((found) => merged(found, rest)));
  if (values) return values.map((value) => ({ const: value }));
  if ("const" in schema) return [schema];
  if (type === "null") return [{ const: null }];
  if (type === "boolean") return [{ const: false }, { const: true }];
  return Array.isArray(type) ? type.flatMap((type) => membersOf({ ...rest, type }, definitions)) : [schema];
}

const merged = (member, rest) => Object.keys(rest).length ? { ...member, ...rest } : member;

/** Compares the schemas of two documents. Each answer lists the breaks, and is empty for additions alone. */
export function comparing(definitionsThen = {}, definitionsNow = {}) {
  const compared = { takes: new Map(), gives: new Map() };

  function breaks(was, is, way, at) {
    if (way === "takes" && was.default !== undefined && JSON.stringify(was.default) !== JSON.stringify(is.default)) {
      return [`${at} had the default ${JSON.stringify(was.default)}, and has ${JSON.stringify(is.default)}`];
    }
    const [then, now] = [membersOf(was, definitionsThen), membersOf(is, definitionsNow)];
    const [from, to] = way === "takes" ? [then, now] : [now, then];
    if (to.some(isAnything) || (way === "gives" && was.type === "void")) return [];
    if (from.some(isAnything)) return [`${at} ${way === "takes" ? "no longer takes" : "may now be"} anything`];
    const lost = then.flatMap((member) => memberBreaks(member, now, way, at));
    if (way === "takes") return lost;
    // A list of names, or of tagged kinds, may grow. Nothing else may turn up where it never did.
    const isKnown = (member) =>
      then.some((old) => family(old) === family(member) && (!("const" in old) || "const" in member));
    return [...lost, ...now.filter((member) => !isKnown(member)).map((member) => `${at} may now be ${nameOf(member)}`)];
  }

  function memberBreaks(old, now, way, at) {
    const candidates = now.filter((member) =>
      family(member) === family(old) && (tagOf(old) === undefined || [tagOf(old), undefined].includes(tagOf(member))) &&
      (!("const" in member) || member.const === old.const)
    );
    if (candidates.length > 0) return fewest(candidates.map((member) => pairBreaks(old, member, way, at)));
    // An answer that is no longer absent at times, or is one of fewer texts, is still what a program expects.
    const isHarmless = way === "gives" && (["null", "undefined"].includes(family(old)) ||
      (!("const" in old) && tagOf(old) === undefined && now.some((member) => family(member) === family(old))));
    return isHarmless ? [] : [`${at} no longer ${way} ${nameOf(old)}`];
  }

  function pairBreaks(was, is, way, at) {
    // Each pair is compared once, which ends a type that contains itself, and reports a break by one path alone.
    if (!compared[way].has(was)) compared[way].set(was, new Map());
    const results = compared[way].get(was);
    if (results.has(is)) return results.get(is);
    results.set(is, []);
    const found = [
      ...limitBreaks(was, is, way).map((problem) => `${at} ${problem}`),
      ...was.type === "object" || was.type === "function" ? objectBreaks(was, is, way, at) : [],
      ...was.type === "array" ? arrayBreaks(was, is, way, at) : [],
      ...(was.typeArguments ?? []).flatMap((type, index) => breaks(type, is.typeArguments?.[index] ?? {}, way, at)),
      ...(was.signatures ?? []).flatMap((old) => fewest(is.signatures.map((now) => callBreaks(old, now, way, at)))),
    ];
    results.set(is, [...new Set(found)]);
    return results.get(is);
  }

  function objectBreaks(was, is, way, at) {
    const [from, to] = (way === "takes" ? [was, is] : [is, was]).map(({ required = [] }) => required);
    const { properties: then = {}, additionalProperties: restThen } = was;
    const { properties: now = {}, additionalProperties: restNow } = is;
    const found = Object.entries(then).flatMap(([key, old]) =>
      Object.hasOwn(now, key) ? breaks(old, now[key], way, `${at}.${key}`) : [`${at}.${key} is gone`]
    );
    for (const key of to.filter((key) => !from.includes(key) && Object.hasOwn(now, key))) {
      found.push(`${at}.${key} is now ${way === "takes" ? "required" : "optional"}`);
    }
    if (restThen || (way === "takes" && restThen === undefined)) {
      found.push(...breaks(restThen ?? true, restNow ?? true, way, `${at}.*`));
    }
    if (way === "takes" && is.propertyNames) {
      found.push(...breaks(was.propertyNames ?? { type: "string" }, is.propertyNames, way, `${at}'s keys`));
    }
    return found;
  }

  function arrayBreaks(was, is, way, at) {
    const itemOf = ({ prefixItems = [], items = true }, index) => prefixItems[index] ?? items;
    const places = was.prefixItems?.map((_, index) => index) ?? [Infinity];
    return places.flatMap((index) => breaks(itemOf(was, index), itemOf(is, index), way, `${at}[]`));
  }

  function callBreaks(was, is, way, at) {
    return [
      ...breaks(was.parameters, is.parameters, OTHER_WAY[way], `${at}(arguments)`),
      ...breaks(was.returns, is.returns, way, `${at}()`),
    ];
  }

  return breaks;
}

/** One candidate that fits is enough. Where none does, the closest is reported. */
const fewest = (lists) => lists.reduce((best, list) => list.length < best.length ? list : best);

/** Compares two tables of `{takes, gives}` schemas. */
export function tableBreaks(then, now, breaks = comparing()) {
  return Object.entries(then).flatMap(([name, ways]) =>
    Object.entries(ways).flatMap(([way, schema]) =>
      now[name]?.[way] ? breaks(schema, now[name][way], way, name) : [`${name} is gone`]
    )
  );
}
