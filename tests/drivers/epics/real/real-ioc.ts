// Builds and starts an IOC from the real modules. None of their code is in this repository.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { exists } from "../../../../core/base/files.ts";
import { basename, join } from "../../../../core/base/path.ts";
import { shipped } from "../../../../core/base/self.ts";
import { freePort } from "../../../hardware/support.ts";
import { inCache, installConda, run } from "../../../support/install-peers.ts";
import { asClient, isolated } from "../support.ts";

const here = (name) => shipped("tests/drivers/epics/real", name);
const PREFIX = inCache("epics");

/** The modules at their pinned commits, unless GIMLET_TEST_IOC_SOURCES names a folder that has each of them. */
async function sources() {
  const given = Deno.env.get("GIMLET_TEST_IOC_SOURCES");
  if (given) return given;
  const folder = inCache("ioc-sources");
  for (
    const [repository, commit] of Deno.readTextFileSync(here("sources.txt")).trim().split("\n").map((line) =>
      line.split(" ")
    )
  ) {
    const git = (...args) =>
      run("git", "-C", join(folder, basename(repository)), "-c", "advice.detachedHead=false", ...args);
    const done = join(folder, basename(repository), `.git/${commit}`);
    if (exists(done)) continue;
    Deno.mkdirSync(join(folder, basename(repository)), { recursive: true });
    const fetched = await git("init", "-q") &&
      await git("fetch", "-q", "--depth=1", `https://github.com/${repository}`, commit);
    if (!fetched || !await git("checkout", "-q", commit)) return undefined;
    Deno.writeTextFileSync(done, "");
  }
  return folder;
}

async function build() {
  const from = await sources();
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
