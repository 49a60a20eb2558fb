import { ConfigFailure } from "../base/config/yaml-file.ts";
import { type Invocation, say } from "./command.ts";
import { findProblems } from "./site-problems.ts";
import { siteOptions } from "./open-site.ts";

export async function check(invocation: Invocation): Promise<void> {
  const { problems, summary } = await findProblems(siteOptions(invocation));
  if (problems.length) {
    throw new ConfigFailure([...problems, `${problems.length} problem${problems.length > 1 ? "s" : ""} found.`]);
  }
  say(`No problem found in ${summary}.`);
}
