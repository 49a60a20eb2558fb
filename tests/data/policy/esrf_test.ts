import assert from "node:assert/strict";
import { dirname } from "../../../core/base/path.ts";
import { actor, makeSite, useLeanSites } from "../../support/site.ts";
import { ALL_GRANTS, chained, count, dump, isThere, namesIn, refused, today } from "../support.ts";

useLeanSites();

// At any moment, one of these two is in another day than UTC.
const ZONE = new Date().getUTCHours() < 11 ? "Pacific/Pago_Pago" : "Pacific/Kiritimati";

Deno.test("the ESRF's policy", async (t) => {
  const step = chained(t);
  await using site = await makeSite({
    "config/app.yml": `beamline: idxy\ntime_zone: ${ZONE}\n`,
    "config/samplescan.yml": ALL_GRANTS,
    "plugins/samplescan/walk.ts": actor(`const { saving } = context;
      const states = [
        await saving.newProposal("ls42"),
        await saving.newCollection("plate", { sample: "well A1", description: "in buffer" }),
        await saving.newDataset(7, { description: "dry" }),
      ];
      const scan = await scans.ct({ countTime: 0, detectors: ["diode1"], save: true });
      const path = await saving.getPath();
      states.push(await saving.newSample("lyso"), await saving.endProposal());
      return { roots: states.map(({ rootPath }) => rootPath), path, filename: scan.filename };`),
    "plugins/outsider/meddle.ts": actor('await context.saving.newProposal("x1");'),
  });
  let agent = await site.serve();
  const data = site.at("data");
  const { year, month } = today(ZONE);
  const monthly = `idxy${year.slice(2)}${month}`;
  const start = (what, name, more) => agent.post(`/saving/${what}`, { name, ...more });

  await step("says what BLISS says, command for command", async () => {
    async function says(words, what, name, path) {
      const { code, stdout, stderr } = await site.gimlet("saving", ...words);
      assert.deepEqual([code, stdout], [0, `${what} set to '${name}'\nData path: ${data}/${path}\n`], stderr);
    }
    const inhouse = `idxy/inhouse/${monthly}/idxy/sample/sample_0001`;
    const cells = "visitor/hg123/idxy/treated_cells_1_4/treated_cells_1_4";
    await says(["proposal", "hg123"], "Proposal", "hg123", "visitor/hg123/idxy/sample/sample_0001");
    await says(["proposal"], "Proposal", monthly, inhouse);
    await start("proposal", "hg123");
    await says(["end-proposal"], "Proposal", monthly, inhouse);
    await start("proposal", "hg123");
    await says(["sample", "treated_cells_1_4"], "Sample", "treated_cells_1_4", `${cells}_0001`);
    await says(["dataset", "area1"], "Dataset", "area1", `${cells}_area1`);
    Deno.mkdirSync(`${data}/${cells}_0004`, { recursive: true });
    await says(["dataset"], "Dataset", "0005", `${cells}_0005`);
    assert.equal((await count(agent)).filename, `${data}/${cells}_0005/treated_cells_1_4_0005.h5`);
  });

  await step("chooses the root by the proposal's name", async () => {
    const folderOf = async (name) => dirname(dirname(dirname((await start("proposal", name)).root_path)));
    assert.equal(await folderOf(" HG-124 "), `${data}/visitor/hg124`);
    assert.equal(await folderOf("IDXY_align"), `${data}/idxy/inhouse/idxyalign`);
    for (const name of ["test1", "temp1", "tmp1"]) assert.equal(await folderOf(name), `${data}/idxy/tmp/${name}`);
    assert.equal(await folderOf("blc7"), `${data}/visitor/blc7`);
    await agent.patch("/saving", { inhouse_proposal_prefixes: ["blc"], visitor_data_root: "{data_root}/guests" });
    assert.equal(await folderOf("blc7"), `${data}/idxy/inhouse/blc7`);
    assert.equal(await folderOf("hg1"), `${data}/guests/hg1`);
    const moved = { inhouse_data_root: "{data_root}/own", tmp_data_root: "{data_root}/scratch/{beamline}" };
    await agent.patch("/saving", { ...moved, tmp_proposal_prefixes: ["try"] });
    assert.equal(await folderOf("blc7"), `${data}/own/blc7`);
    assert.equal(await folderOf("try1"), `${data}/scratch/idxy/try1`);
    await agent.patch("/saving", { inhouse_proposal_prefixes: null, visitor_data_root: null });
    await agent.patch("/saving", { inhouse_data_root: null, tmp_data_root: null, tmp_proposal_prefixes: null });
  });

  await step("offers an unused name again, and gives a used one a suffix", async () => {
    await start("proposal", "ma1");
    const used = async (name) => {
      const { dataset } = await start("dataset", name);
      await count(agent);
      return dataset;
    };
    assert.deepEqual([(await start("dataset")).dataset, (await start("dataset")).dataset], ["0001", "0001"]);
    const names = [await used(), await used("ref"), await used("ref"), await used("REF"), await used("3")];
    assert.deepEqual(names, ["0001", "ref", "ref_0002", "REF_0003", "0003"]);
    assert.equal((await start("dataset", 3)).dataset, "0004");
    await agent.patch("/saving", { enforce_dataset_suffix: true });
    assert.equal((await start("dataset", "map")).dataset, "map_0001");
    await agent.patch("/saving", { enforce_dataset_suffix: null });
  });

  await step("links each scan from the sample's and the proposal's master file, wherever they are moved", async () => {
    await start("sample", "Échantillon 水 ");
    await count(agent, ["cam1"]);
    await count(agent);
    Deno.renameSync(`${data}/visitor/ma1/idxy`, site.at("copy"));
    const [proposal, sample] = await dump(
      site.at("copy/ma1_idxy.h5"),
      site.at("copy/Échantillon 水/ma1_Échantillon 水.h5"),
    );
    const own = ["Échantillon 水_0001_1.1", "Échantillon 水_0001_2.1"];
    assert.deepEqual(namesIn(sample), own);
    const earlier = ["0001", "ref", "ref_0002", "REF_0003", "0003"].map((name) => `sample_${name}_1.1`);
    assert.deepEqual(namesIn(proposal), [...earlier, ...own]);
    assert.ok(![...Object.values(proposal), ...Object.values(sample)].includes(null), "no link is broken");
    assert.deepEqual(proposal[`${own[0]}/instrument/cam1/data`].shape, [1, 256, 256]);
    assert.equal(sample[`${own[1]}/sample/name`], "Échantillon 水");
    Deno.renameSync(site.at("copy"), `${data}/visitor/ma1/idxy`);
  });

  await step("refuses a name with a suggestion, and changes nothing", async () => {
    const before = await agent.get("/saving");
    for (const [what, name] of [["sample", ".."], ["dataset", "a/b"], ["proposal", "../x"], ["collection", "NUL"]]) {
      assert.equal((await refused(agent, "POST", `/saving/${what}`, { name }, /Try "/)).status, 400);
    }
    await refused(agent, "POST", "/saving/sample", { name: "ma1_idxy.h5" }, /master file.*Try "ma1_idxy"/);
    await refused(agent, "PATCH", "/saving", { directory_structure_version: 4 }, /directory_structure_version/);
    await refused(agent, "PATCH", "/saving", { proposal_name: "x" }, /proposal_name/);
    await refused(agent, "PATCH", "/saving", { visitor_data_root: site.at("other") }, /outside the data roots/);
    await refused(agent, "POST", "/saving/commands/smaple", {}, /Did you mean "sample"/);
    const { code, stderr } = await site.gimlet("saving", "sample", "a/b");
    assert.equal(code, 2);
    assert.match(stderr, /Try "a_b"/);
    assert.deepEqual(await agent.get("/saving"), before);
  });

  await step("has BLISS's directory versions, with the session that has begun", async () => {
    await start("proposal", "ch9");
    const proposal = `${data}/visitor/ch9/idxy`;
    for (const [version, raw] of [[1, ""], [2, "/raw"], [3, "/RAW_DATA"]]) {
      const { root_path } = await agent.patch("/saving", { directory_structure_version: version });
      assert.equal(root_path, `${proposal}/${year}${month}01${raw}/sample/sample_0001`);
    }
    const sessionNow = async () => (await start("proposal", "ch9")).properties.proposal_session_name;
    for (const [day, chosen] of [["29990102"], ["29990101"], ["20200101"], ["20190101", "20200101"]]) {
      Deno.mkdirSync(`${proposal}/${day}`, { recursive: true });
      assert.equal(await sessionNow(), chosen ?? day);
    }
    assert.equal((await count(agent)).filename, `${proposal}/20200101/RAW_DATA/sample/sample_0001/sample_0001.h5`);
    assert.ok(isThere(`${proposal}/20200101/RAW_DATA/ch9_idxy.h5`));
  });

  await step("goes by the date in the site's time zone", async () => {
    const folder = `${data}/visitor/ch10/idxy`;
    const dayAt = (offset) => new Date(Date.now() + offset * 86_400_000).toISOString().slice(0, 10).replaceAll("-", "");
    for (const offset of [-2, -1, 0, 1, 2]) Deno.mkdirSync(`${folder}/${dayAt(offset)}`, { recursive: true });
    const localDay = () => ["year", "month", "day"].map((part) => today(ZONE)[part]).join("");
    const [before, { properties }, after] = [localDay(), await start("proposal", "ch10"), localDay()];
    assert.ok([before, after].includes(properties.proposal_session_name));
    await agent.patch("/saving", { directory_structure_version: null });
  });

  await step("serves plugins that have the grant, and no others", async () => {
    const { roots, path, filename } = (await agent.finish("samplescan/walk")).result;
    const folders = ["sample/sample_0001", "plate/plate_0001", "plate/plate_0007", "lyso/lyso_0001"]
      .map((folder) => `${data}/visitor/ls42/idxy/${folder}`);
    assert.deepEqual(roots, [...folders, `${data}/idxy/inhouse/${monthly}/idxy/sample/sample_0001`]);
    assert.equal(path, folders[2]);
    const [file] = await dump(filename);
    assert.deepEqual([file["1.1/sample/name"], file["1.1/sample/description"]], ["well A1", "in buffer (dry)"]);
    assert.match((await agent.run("outsider/meddle")).error, /No grant to use the saving service/);
    const user = await agent.login("ada", { proposal: "hg123" });
    assert.equal((await user.get("/saving")).proposal, monthly);
    await refused(user, "POST", "/saving/sample", {}, /baton|control/i);
    assert.equal((await user.call("GET", "/saving/catalogue")).status, 403);
  });

  await step("keeps its state and its scan numbers through a kill", async () => {
    await start("proposal", "hg123");
    await start("sample", "kept");
    await agent.patch("/saving", { scan_number_format: "%02d" });
    await count(agent);
    const before = await agent.get("/saving");
    await agent.kill();
    agent = await site.serve();
    assert.deepEqual(await agent.get("/saving"), before);
    const { filename, entry } = await count(agent, ["cam1"]);
    assert.deepEqual([filename, entry], [before.filename, "2.1"]);
    assert.ok(isThere(`${before.root_path}/scan02/cam1_0000.h5`));
  });
});
