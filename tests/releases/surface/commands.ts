// The commands with their actions and flags, from the help, which comes from the table that parses a command line.
import assert from "node:assert/strict";
import { gimlet } from "../../support/site.ts";

export { tableBreaks as breaks } from "./breaks.ts";

async function help(...words) {
  const { code, stdout, stderr } = await gimlet([...words, "--help"]);
  assert.equal(code, 0, stderr);
  return stdout;
}

function flagOf([, name, value]) {
  if (!value) return [name, { type: "boolean" }];
  return [name, value.includes("|") ? { enum: value.split("|") } : { type: "string" }];
}

async function commandOf(name) {
  const text = await help(name);
  const usage = new RegExp(`^Usage: gimlet ${name}(.*)`).exec(text)[1];
  const actions = usage.match(/(?<![\w=-])[a-z][a-z-]*(?![\w=])/g) ?? [];
  const flags = [...text.matchAll(/^ {2}(--[\w-]+)(?: (\S+))? {2}/gm)].map(flagOf);
  const properties = Object.fromEntries([...actions.map((action) => [action, {}]), ...flags]);
  return [`gimlet ${name}`, { takes: { type: "object", properties } }];
}

export async function describe() {
  const names = [...(await help()).matchAll(/^ {2}([a-z][\w-]*) {2}/gm)].map(([, name]) => name);
  return Object.fromEntries(await Promise.all(names.map(commandOf)));
}
