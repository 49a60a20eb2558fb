// BLISS's names for the folders of a beamline and of a proposal, and the folders that a site has already.
import assert from "node:assert/strict";
import { ProposalPlaces } from "../../../core/data/policy/proposal-places.ts";
import { makeSite, useInProcess } from "../../support/site.ts";

useInProcess();

Deno.test("the ESRF's folders", async (t) => {
  await using site = await makeSite({ "config/app.yml": "beamline: BM02\n" });
  const agent = await site.serve();
  async function folderOf(name) {
    const { root_path, proposal } = await agent.post("/saving/proposal", { name });
    return [proposal, root_path.slice(site.at("data").length + 1).replace("/sample/sample_0001", "")];
  }

  await t.step("are BLISS's", async () => {
    assert.deepEqual(await folderOf("02-01234"), ["0201234", "visitor/bm021234/bm02"]);
    assert.deepEqual(await folderOf("30-01234"), ["3001234", "visitor/3001234/bm02"]);
    assert.deepEqual(await folderOf("02"), ["02", "visitor/02/bm02"]);
    assert.deepEqual(await folderOf("BM02-9"), ["bm029", "bm02/inhouse/bm029/bm02"]);
  });

  await t.step("stay those in which the site has saved under the names as they were typed", async () => {
    for (const [name, folder] of [["0205", "visitor/0205/BM02"], ["bm028", "BM02/inhouse/bm028/BM02"]]) {
      Deno.mkdirSync(site.at(`data/${folder}/earlier`), { recursive: true });
      assert.deepEqual(await folderOf(name), [name, folder]);
    }
    assert.deepEqual(await folderOf("bm027"), ["bm027", "BM02/inhouse/bm027/bm02"]);
  });
});

Deno.test("a site whose data roots have the beamline as it was typed saves there", async () => {
  await using site = await makeSite();
  Deno.mkdirSync(site.at("BM02"));
  const values = `{ inhouse_data_root: "${site.at("{beamline}")}/inhouse" }`;
  site.write("config/app.yml", `beamline: BM02\nsaving: { other_roots: ["${site.at("BM02")}"], values: ${values} }\n`);
  const { root_path } = await (await site.serve()).post("/saving/proposal", { name: "bm021" });
  assert.equal(root_path, site.at("BM02/inhouse/bm021/bm02/sample/sample_0001"));
});

Deno.test("a proposal of digits owns the folder that has the beamline's letters", () => {
  const places = new ProposalPlaces({ dataRoots: ["/data"], app: { beamline: "BM02" } }, () => ["0201234", "hg1"]);
  assert.deepEqual(places.namedBy(["/data/visitor/bm021234/bm02/a/a.h5"]), ["0201234"]);
  assert.deepEqual(places.namedBy(["/data/visitor/bm021235/bm02/a/a.h5"]), []);
});
