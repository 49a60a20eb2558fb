// Builds Lima, its simulated camera and its Tango server. None of their code is in this repository.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { exists } from "../../../../core/base/files.ts";
import { join } from "../../../../core/base/path.ts";
import { shipped } from "../../../../core/base/self.ts";
import { inCache, installConda, run } from "../../../support/install-peers.ts";
import { pinnedSources } from "../../../support/pinned-sources.ts";

const here = (name) => shipped("tests/drivers/tango/real-lima", name);
/** Lima 1.10 needs sip 4, which conda-forge has up to Python 3.9. */
const PACKAGES = "python=3.9 sip=4.19.25 numpy<2 pip h5py hdf5 gsl zlib cmake=3 gxx_linux-64=12".split(" ");

async function build() {
  const from = Deno.env.get("GIMLET_TEST_LIMA_SOURCES") ??
    await pinnedSources(here("sources.txt"), inCache("lima-sources"));
  if (!from) return undefined;
  const recipe = [from, ...PACKAGES, ...["sources.txt", "Makefile"].map((name) => Deno.readTextFileSync(here(name)))];
  const prefix = inCache(`lima-${createHash("sha256").update(recipe.join()).digest("hex").slice(0, 12)}`);
  const folder = join(prefix, "build");
  if (!exists(folder)) assert.ok(await installConda(prefix, ...PACKAGES));
  Deno.mkdirSync(folder, { recursive: true });
  const made = await run(
    "nice",
    "make",
    "-s",
    "-C",
    folder,
    "-f",
    here("Makefile"),
    `SOURCES=${from}`,
    `PREFIX=${prefix}`,
  );
  assert.ok(made, "Lima could not be built. It needs make.");
  return join(prefix, "bin/python");
}

/** The Python that has Lima, unless its sources cannot be had. */
export const LIMA_PYTHON = await build();
