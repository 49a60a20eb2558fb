// `gimlet run ACTOR --help`: the actor's own arguments, from its form.
import type { JsonSchema } from "../base/coerce.ts";
import { printable, table } from "../base/text.ts";
import { ENVELOPE } from "../http/form-view.ts";
import type { Invocation } from "./command.ts";
import { connect } from "./agent-connection.ts";
import { formOf } from "./run-command.ts";
import { openSite, siteOptions } from "./open-site.ts";

function kindOf({ type, items, enum: choices }: JsonSchema): string {
  if (items) return `${kindOf(items)},…`;
  return choices?.join("|") ?? [type ?? "value"].flat().join("|");
}

function rowsOf({ properties = {}, required = [] }: JsonSchema, group = ""): string[][] {
  return Object.entries(properties).filter(([name]) => group || !Object.hasOwn(ENVELOPE, name)).flatMap(
    ([name, field]) => {
      if (field.properties) return rowsOf(field, `${group}${name}.`);
      const meaning = [field.title !== name && field.title, field.unit && `in ${field.unit}`].filter(Boolean).join(" ");
      const given = String(field.default ?? "");
      const need = required.includes(name) ? "Required" : given && `Default: ${given}`;
      return [[`${group}${name}=${kindOf(field)}`, [meaning, field.description, need].filter(Boolean).join(". ")]];
    },
  );
}

/** What an actor does, and a line for each argument. */
export function formHelp(form: JsonSchema): string {
  const parts = [form.description ?? form.title, table(rowsOf(form), "  ") || "It takes no arguments."];
  return printable(parts.filter(Boolean).join("\n\n"), "\n");
}

export async function actorHelp(invocation: Invocation): Promise<string> {
  const [name] = invocation.words;
  const site = await openSite(siteOptions(invocation));
  await using agent = await connect(site, invocation.flags["data-root"] !== undefined);
  const { form } = await formOf(agent, name!);
  const parts = [
    `Usage: gimlet run ${name} [key=value…]`,
    formHelp(form),
    "`gimlet run --help` lists the options.",
  ];
  return printable(parts.filter(Boolean).join("\n\n"), "\n");
}
