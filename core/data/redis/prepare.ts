import { Failure, kindOf, messageOf } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { PROTOCOL, SCAN_PREFIX, SEAL_ID } from "./redis-format.ts";
import type { RedisLink } from "./redis-link.ts";

const INDEXED_TEXTS = ["name", "data_policy", "session", "proposal", "collection", "dataset", "path"];

/** blissdata's publishers call this by its name. It seals a stream with the number of its points. */
const SEALING_FUNCTION = `#!lua name=mylib
redis.register_function("seal_stream", function(keys)
  local newest = redis.call("XREVRANGE", keys[1], "+", "-", "COUNT", 1)[1]
  local total = 0
  if newest then
    if newest[1] == "${SEAL_ID}" then error(keys[1] .. " is already sealed.") end
    local fields, points = newest[2], 1
    for at = 1, #fields, 2 do
      if fields[at] == "len" then points = tonumber(fields[at + 1]) end
    end
    total = tonumber(string.match(newest[1], "^%d+")) + points
  end
  redis.call("XADD", keys[1], "${SEAL_ID}", "id", string.format("%d", total))
  return total
end)`;

/** Something that blissdata's own publishers and searches need, and that we do not. It is left out where it is refused. */
async function optionally(link: RedisLink, ...command: Parameters<RedisLink["call"]>): Promise<void> {
  await link.call(...command).catch((error) => kindOf(error) === "invalid" || Promise.reject(error));
}

export const LEFT_TO_PUBLISHER_MS = 60_000;

/** An empty Redis may be one that Beacon is about to set up, and Beacon refuses one that has any key. */
export class NotSetUp extends Failure {
  constructor(label: string) {
    super("unavailable", `${label} is empty, and is left to its publisher to set up.`);
  }
}

/** For a Redis without the protocol's version. It throws for any key that is neither ours nor a scan's. */
async function isEmpty(link: RedisLink): Promise<boolean> {
  const [, keys] = await link.call<[unknown, Uint8Array[]]>("SCAN", 0, "COUNT", 1000);
  const stranger = keys.map(String).find((key) => !/^(gimlet:|esrf:|_SCAN_HISTORY_|_PROTOCOL_VERSION_)/.test(key));
  if (stranger === undefined) return keys.length === 0;
  const remedy = "BLISS has two servers, and that is the one for its settings. Name the one for its data.";
  throw new Failure("broken", `${link.label} holds no scans, but keys such as ${quote(stranger)}. ${remedy}`);
}

/** Checks that a Redis can carry scans. One that has never been set up is set up as BLISS would, if it `may` be. */
export async function prepareRedis(link: RedisLink, may = true): Promise<void> {
  await link.call("JSON.GET", `${SCAN_PREFIX}probe`).catch((error) => {
    if (!/unknown command/i.test(messageOf(error))) throw error;
    throw new Failure(
      "broken",
      `${link.label} has no JSON module, which blissdata's format needs. Use Redis 8, or load rejson.so.`,
    );
  });
  const version = (await link.call<Uint8Array | null>("GET", PROTOCOL.key))?.toString();
  if (version === PROTOCOL.version) return;
  if (version !== undefined) {
    const versions = `version ${quote(version)} of blissdata's protocol, and Gimlet speaks version ${PROTOCOL.version}`;
    throw new Failure("broken", `${link.label} holds ${versions}. Use another Redis, or a newer Gimlet.`);
  }
  if (await isEmpty(link) && !may) throw new NotSetUp(link.label);
  if (!may) return;
  const tags = ["pk", "id.pk", "state_stream.pk", ...INDEXED_TEXTS.map((field) => `id.${field}`)]
    .flatMap((path) => [`$.${path}`, "AS", path.replace(".", "_"), "TAG", "SEPARATOR", "|"]);
  const schema = [...tags, "$.id.number", "AS", "id_number", "NUMERIC"];
  await optionally(
    link,
    "FT.CREATE",
    `${SCAN_PREFIX}index`,
    "ON",
    "JSON",
    "PREFIX",
    1,
    SCAN_PREFIX,
    "SCHEMA",
    ...schema,
  );
  await optionally(link, "FUNCTION", "LOAD", SEALING_FUNCTION);
  await link.call("SET", PROTOCOL.key, PROTOCOL.version, "NX");
}
