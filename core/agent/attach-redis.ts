import { sleep, within } from "../base/async.ts";
import { Failure, kindOf, messageOf } from "../base/errors.ts";
import { parseRedisUrl, RedisLink } from "../data/redis/redis-link.ts";
import { LEFT_TO_PUBLISHER_MS, NotSetUp, prepareRedis } from "../data/redis/prepare.ts";
import { RedisStreams } from "../data/redis/redis-streams.ts";
import { mirrorScans } from "../data/redis/redis-mirror.ts";
import { RedisRelay } from "../data/redis/redis-relay.ts";
import type { Agent } from "./agent.ts";

const FIRST_CONTACT_SECONDS = 3;

/**
 * Makes an agent publish its scans. A Redis that is away does not keep the agent from starting, but one of the wrong
 * kind does. Returns the function that starts to follow the scans of others.
 */
export async function attachRedis(agent: Agent, url: string): Promise<() => void> {
  const { site: { app }, log, journal, book, files, keeper, blsessions } = agent;
  const link = new RedisLink(parseRedisUrl(url));

  const streams = new RedisStreams(link, Math.ceil(app.redis.keep_hours * 3600));
  const relay = new RedisRelay({ streams, journal, book, files, log, settings: app.saving, setsUp: app.redis.set_up });
  let wasEmpty = false;
  try {
    // An empty Redis is set up when there is a scan to publish, or after a while for readers that come first.
    await within(prepareRedis(link, false), FIRST_CONTACT_SECONDS, `${link.label} does not answer.`);
  } catch (error) {
    if (kindOf(error) !== "unavailable") throw link.close(), new Failure("invalid", messageOf(error));
    wasEmpty = error instanceof NotSetUp;
    if (!wasEmpty) {
      log.warn("redis", `${messageOf(error)} Scans go into the journal, and are published when it is there.`);
    }
  }
  if (wasEmpty && app.redis.set_up) {
    // The relay meets any error again with its first scan, and reports it then.
    Promise.allSettled([sleep(LEFT_TO_PUBLISHER_MS / 1000, relay.stopping).then(() => prepareRedis(link))]);
  }
  keeper.relay = relay;
  const sessionOf = (name: string): number | null =>
    blsessions.list().find(({ proposal, active }) => active && proposal === name)?.sessionid ?? null;
  return () => {
    if (app.redis.follow.length === 0) return;
    mirrorScans({ app, journal, book, keeper, streams, log, sessionOf }, relay.stopping)
      .catch((error) =>
        relay.stopping.aborted || log.error("redis", `Others' scans are no longer followed. ${messageOf(error)}`)
      );
  };
}
