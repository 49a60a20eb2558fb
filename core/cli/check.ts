import { ConfigFailure } from "../base/config/yaml-file.ts";
import { printable } from "../base/text.ts";
import { complain, type Invocation, say } from "./command.ts";
import { findProblems } from "./site-problems.ts";
import { siteOptions } from "./open-site.ts";

export async function check(invocation: Invocation): Promise<void> {
  const { problems, warnings, summary } = await findProblems(siteOptions(invocation));
  for (const warning of warnings) complain(printable(`Warning: ${warning}`));
  if (problems.length) {
    throw new ConfigFailure([...problems, `${problems.length} problem${problems.length > 1 ? "s" : ""} found.`]);
  }
  say(`No problem found in ${summary}.`);
}
