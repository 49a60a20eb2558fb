// The judge of the surface tells a loss from an addition, whichever way a value goes.
import assert from "node:assert/strict";
import { comparing } from "./breaks.ts";

const [text, number] = [{ type: "string" }, { type: "number" }];
const object = (properties, required = Object.keys(properties)) => ({ type: "object", properties, required });
const either = (...anyOf) => ({ anyOf });
const event = (name) => object({ type: { const: name } });
const signature = (...parameters) => ({ parameters: object({ ...parameters }), returns: {} });
const callable = (...signatures) => ({ type: "function", signatures });

/** What it was, what it is, and the ways in which that breaks a program. */
const CHANGES = {
  "a new optional key": [object({ a: text }), object({ a: text, b: text }, ["a"]), []],
  "a new required key": [object({ a: text }), object({ a: text, b: text }), ["takes"]],
  "a key that becomes optional": [object({ a: text }), object({ a: text }, []), ["gives"]],
  "a key that is gone": [object({ a: text }, []), object({}), ["takes", "gives"]],
  "other keys being refused": [object({}), { ...object({}), additionalProperties: false }, ["takes"]],
  "another type": [text, number, ["takes", "gives"]],
  "a further type": [text, either(text, { type: "null" }), ["gives"]],
  "no more null": [either(text, { type: "null" }), text, ["takes"]],
  "a new name in a list": [{ enum: ["motor"] }, { enum: ["motor", "signal"] }, []],
  "a name less": [{ enum: ["motor", "mca"] }, { enum: ["motor"] }, ["takes", "gives"]],
  "a list in place of any text": [text, { enum: ["motor"] }, ["takes"]],
  "a new kind of event": [either(event("a"), event("b")), either(event("a"), event("b"), event("c")), []],
  "a kind of event less": [either(event("a"), event("b")), event("a"), ["takes", "gives"]],
  "a wider range": [{ ...number, exclusiveMinimum: 0, maximum: 5 }, { ...number, minimum: 0 }, []],
  "a narrower range": [{ ...number, minimum: 0 }, { ...number, exclusiveMinimum: 0 }, ["takes"]],
  "whole numbers alone": [number, { type: "integer" }, ["takes"]],
  "a wider pattern": [{ ...text, pattern: "^\\w+$" }, { ...text, pattern: "^[\\w-]+$" }, []],
  "a narrower pattern": [{ ...text, pattern: "^[\\w-]+$" }, { ...text, pattern: "^\\w+$" }, ["takes"]],
  "another default": [{ ...number, default: 1 }, { ...number, default: 2 }, ["takes"]],
  "a further argument": [callable(signature(text)), callable(signature(text, text)), ["gives"]],
  "a wider argument": [callable(signature(text)), callable(signature(either(text, number))), ["takes"]],
  "an overload": [callable(signature(text)), callable(signature(number), signature(text)), []],
};

Deno.test("a change breaks programs in the ways that it should, and in no other", () => {
  for (const [name, [was, is, expected]] of Object.entries(CHANGES)) {
    assert.deepEqual(["takes", "gives"].filter((way) => comparing()(was, is, way, "it").length), expected, name);
  }
});

Deno.test("a break is found inside a type that contains itself", () => {
  const [group, members] = [{ $ref: "Group" }, { parent: { $ref: "Group" } }];
  const breaks = comparing({ Group: object({ ...members, name: text }) }, { Group: object(members) });
  assert.deepEqual(breaks(group, group, "gives", "group"), ["group.name is gone"]);
});
