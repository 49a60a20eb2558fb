import { printable } from "../base/text.ts";
import { inspectSite } from "../base/config/site.ts";
import { SiteLock } from "../base/store/site-lock.ts";
import { connect } from "./agent-connection.ts";
import { check } from "./check.ts";
import { type Invocation, say } from "./command.ts";
import { siteOptions } from "./open-site.ts";

export async function reload(invocation: Invocation): Promise<void> {
  // Its mistakes are for the agent to report.
  const { site } = inspectSite(siteOptions(invocation));
  const lock = SiteLock.tryTake(site.state);
  if (lock) {
    lock.release();
    await check(invocation);
    return say("No agent is running. The next one starts with the config as it is now.");
  }
  await using agent = await connect(site);
  say(printable((await agent.call<{ message: string }>("POST", "/config/reload")).message));
}
