// Builds and starts an IOC from the real modules. None of their code is in this repository.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { exists } from "../../../../core/base/files.ts";
import { join } from "../../../../core/base/path.ts";
import { shipped } from "../../../../core/base/self.ts";
import { inCache, installConda, run } from "../../../support/install-peers.ts";
import { pinnedSources } from "../../../support/pinned-sources.ts";
import { asClient, isolated } from "../support.ts";
import { freePort } from "../../../support/ports.ts";

const here = (name) => shipped("tests/drivers/epics/real", name);
const PREFIX = inCache("epics");

async function build() {
  const from = Deno.env.get("GIMLET_TEST_IOC_SOURCES") ??
    await pinnedSources(here("sources.txt"), inCache("ioc-sources"));
  if (!from) return undefined;
  const packages = ["epics-base=7.0.9", "hdf5=1.14", "libxml2-devel"];
  if (!exists(join(PREFIX, "epics"))) assert.ok(await installConda(PREFIX, ...packages));
  const name = createHash("sha256").update(from).update(Deno.readFileSync(here("sources.txt"))).digest("hex");
  const folder = inCache(`ioc-${name.slice(0, 12)}`);
  Deno.mkdirSync(folder, { recursive: true });
  const jobs = `-j${navigator.hardwareConcurrency}`;
  const made = await run(
    "make",
    "-s",
    jobs,
    "-C",
    folder,
    "-f",
    here("Makefile"),
    `SOURCES=${from}`,
    `PREFIX=${PREFIX}`,
  );
  assert.ok(made, "The IOC could not be built. It needs make, g++ and perl.");
  return [folder, from, PREFIX];
}

const BUILT = await build();

/** It is skipped, by name, where the sources cannot be had. */
export const realIocTest = (name, fn) => Deno.test({ name: `a real IOC: ${name}`, fn, ignore: !BUILT });

/** It is handed over stopped. */
export function realIoc() {
  const [ca, pva, search] = [freePort(), freePort(), freePort()];
  const doors = `tcp:${ca},udp:${ca},tcp:${pva},udp:${search}`;
  const ioc = asClient(isolated(() => [doors, "drivers/epics/real/real_ioc.py", ...BUILT, ca, pva, search]));
  const options = (driver) => ({ addresses: [`127.0.0.1:${driver === "epics" ? ca : search}`], timeout: 3 });
  return Object.assign(ioc, { options });
}
