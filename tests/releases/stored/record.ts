// Makes a release's site, and records what that release itself finds when it opens the site again.
import assert from "node:assert/strict";
import { freeze, thaw } from "./archive.ts";
import { crash } from "./crash.ts";
import { pluginCalls, runExperiment } from "./experiment.ts";
import { answersTo, readWithH5py, recovered } from "./observe.ts";
import { takePlace } from "./place.ts";
import { writePlugins } from "./plugins.ts";
import { abandonScansInRedis } from "./redis.ts";
import { entriesOf, repairWithoutJournal } from "./redo.ts";

const RECORDS = ["proposals", "sessions", "samples", "subsamples", "datacollections", "datacollectiongroups"]
  .map((name) => `/metadata/${name}`);

function pathsByToken({ forms, paths, shown }) {
  const own = ["/session/current", "/metadata/users/current", "/metadata/users/cache", "/tokens"];
  return {
    staff: [
      ...[
        ...own,
        ...RECORDS,
        "/users",
        "/audit?per_page=100",
        "/queue",
        "/queue/history",
        "/saving",
        "/saving/catalogue",
        "/scans",
      ],
      ...["/metadata/sessions/hg123-1", "/metadata/sessions/hg123-1/cache", "/logbook", "/tour/state", "/config"],
      ...["/metadata/logbooks/hg123", "/scans?sample=lysozyme&type=ascan"],
      ...forms.map((form) => `/schema/${form}`),
      ...shown.map(({ scanid }) => `/scans/${scanid}`),
    ],
    visitor: [...own, ...RECORDS, ...paths, "/scans?per_page=1", "/queue/history?per_page=1"],
    stranger: [...own, ...RECORDS, "/scans", "/queue/history"],
  };
}

/** These are not stored by the release: the state of a writer, and the words in which a recovery explains itself. */
const isPassing = (key, value) => typeof value === "string" ? /^Gimlet (stopped|was)/.test(value) : key === "writer";

/** What two openings agree on, which leaves out whatever depends on when and where they were. */
function agreed(first, second, key = "") {
  if (isPassing(key, first)) return undefined;
  if (typeof first !== "object" || !first) return first === second ? first : undefined;
  if (Array.isArray(first)) return first.map((item, index) => agreed(item, second[index]));
  return Object.fromEntries(Object.keys(first).map((key) => [key, agreed(first[key], second[key], key)]));
}

async function open(place, release, facts, timeZone) {
  thaw(release, place.path);
  const agent = await place.serve({ baton: false, env: { TZ: timeZone } });
  await recovered(agent);
  const answers = await answersTo(agent, facts.tokens, pathsByToken(facts));
  await agent.stop();
  return { answers, entries: await readWithH5py(facts.shown) };
}

export async function recordSite(release) {
  await using place = await takePlace(release.version);
  await writePlugins(place);
  const experiment = await runExperiment(place);
  release.write("redis.json", await abandonScansInRedis(place));
  const facts = { ...experiment, ...await crash(place, experiment), calls: pluginCalls(experiment) };
  freeze(place.path, release);
  const torn = await entriesOf(facts.shown).catch(() => "unreadable");
  const repaired = await repairWithoutJournal(place, release, facts.shown);
  assert.notDeepEqual(torn, repaired, "The kill left nothing to repair. Remove the release's folder, and try again.");
  const openings = [await open(place, release, facts, "UTC"), await open(place, release, facts, "Asia/Tokyo")];
  release.write("expected.json", { ...facts, repaired, ...agreed(...openings) });
}
