// An actor's question, as `gimlet run` and the shell show and answer it.
import type { ItemView, Question } from "../actors/item.ts";
import type { JsonSchema } from "../base/coerce.ts";
import { Failure } from "../base/errors.ts";
import { printable, quote } from "../base/text.ts";
import { isoTime } from "../base/time.ts";
import { pairsIn, readTyped, readTypedPairs } from "../base/typing.ts";
import type { Connection } from "./agent-connection.ts";

function hintOf(schema: JsonSchema | null): string {
  if (!schema || schema.type === "boolean") return "yes or no";
  if (schema.properties) return Object.keys(schema.properties).map((key) => `${key}=…`).join(" ");
  return schema.enum?.join(", ") ?? [schema.type ?? "value", schema.unit && `in ${schema.unit}`].join(" ").trim();
}

export function questionText(item: ItemView): string {
  const { text, schema, deadline } = item.question!;
  const until = deadline ? `, until ${isoTime(new Date(deadline * 1000)).slice(11, 19)}` : "";
  return printable(`${item.name} asks: ${text} (${hintOf(schema)}${until})`);
}

function readAnswer({ schema }: Question, typed: string): unknown {
  if (schema?.properties && !typed.startsWith("{")) return readTypedPairs(schema, pairsIn(typed), true);
  if (schema && schema.type !== "boolean") return readTyped(schema, typed);
  const value = readTyped({ type: "boolean" }, typed.replace(/^y$/i, "yes").replace(/^n$/i, "no"));
  if (typeof value === "boolean") return value;
  throw new Failure("invalid", `${quote(typed)} is no answer to this. Type yes or no.`);
}

export async function answer(agent: Connection, item: ItemView, typed: string): Promise<void> {
  const value = readAnswer(item.question!, typed.trim());
  await using _baton = await agent.holdBaton();
  await agent.call("POST", `/queue/${item.uid}/answer`, { value, id: item.question!.id });
}
