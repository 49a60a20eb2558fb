import { inspectSite, type Site, type SiteOptions } from "../base/config/site.ts";
import { ConfigFailure } from "../base/config/yaml-file.ts";
import type { Invocation } from "./command.ts";
import { findProblems } from "./site-problems.ts";

export function siteOptions({ flags }: Pick<Invocation, "flags">): SiteOptions {
  return { site: flags.site ?? ".", dataRoot: flags["data-root"] };
}

/** The variable keeps a password out of both the config and the list of processes. */
export function redisUrlOf({ app }: Site): string | undefined {
  return Deno.env.get("GIMLET_REDIS_URL") || app.redis.url;
}

/** Reads a site. If its config is wrong, the plugins are checked too, so that all problems come at once. */
export async function openSite(options: SiteOptions): Promise<Site> {
  const { site, problems } = inspectSite(options);
  if (problems.length) throw new ConfigFailure((await findProblems(options)).problems);
  return site;
}
