import { ConfigFailure } from "../config/yaml-file.ts";
import { type Invocation, say } from "./command.ts";
import { findProblems } from "./problems.ts";
import { siteOptions } from "./site.ts";

export async function check(invocation: Invocation): Promise<void> {
  const { problems, summary } = await findProblems(siteOptions(invocation));
  if (problems.length) {
    throw new ConfigFailure([...problems, `${problems.length} problem${problems.length > 1 ? "s" : ""} found.`]);
  }
  say(`No problem found in ${summary}.`);
}
