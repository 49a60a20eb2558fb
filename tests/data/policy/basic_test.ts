import assert from "node:assert/strict";
import { userInfo } from "node:os";
import { actor, example, makeSite, useLeanSites } from "../../support/site.ts";
import { ALL_GRANTS, chained, count, dump, isThere, manifestOf, namesIn, refused, today } from "../support.ts";

useLeanSites();

const ZONE = "Asia/Kathmandu";

Deno.test("the basic policy, and a site's own", async (t) => {
  const step = chained(t);
  await using site = await makeSite({
    "config/app.yml":
      `beamline: id00\nsession: cyril\ntime_zone: ${ZONE}\nsaving: { policy: basic, other_roots: [toto] }`,
    "config/samplescan.yml": ALL_GRANTS,
    "plugins/samplescan/paths.ts": actor(`const { saving } = context;
      await saving.set({ sample: "insulin" });
      return { path: await saving.getPath(), made: await saving.makeFolder(), all: await saving.get() };`),
  });
  await site.eject("policies/basic.ts");
  let agent = await site.serve();
  const [data, toto] = [site.at("data"), site.at("toto")];
  const set = (values) => agent.patch("/saving", values);
  const path = async () => (await agent.get("/saving")).root_path;
  const loopscan = () => agent.run("samplescan/loopscan", { npoints: 1, count_time: 0, detectors: ["diode1"] });

  await step("shows its values, and what exists", async () => {
    Deno.mkdirSync(`${toto}/cyril`, { recursive: true });
    const { stdout, stderr } = await site.gimlet("saving", "set", `base_path=${toto}/`);
    const rows = stdout.split("\n").map((line) => line.trim().split(/ {2,}/).join(" "));
    const expected = [
      `.base_path = "${toto}/"`,
      '.data_filename = "data"',
      `.user_name = "${userInfo().username}"`,
      '.template = "{session}/"',
      ".images_path_relative = true",
      '.images_path_template = "scan{scan_number}"',
      '.images_prefix = "{img_acq_device}_"',
      '.date_format = "%Y%m%d"',
      '.scan_number_format = "%04d"',
      '.session = "cyril"',
      '.writer = "nexus"',
      `does not exist filename ${toto}/cyril/data.h5`,
      `exists root_path ${toto}/cyril`,
    ];
    assert.deepEqual(expected.filter((row) => !rows.includes(row)), [], stdout + stderr);
    assert.match(stdout, /\.date += +"\d{8}"/);
  });

  await step("fills a template with added keys, and names one that is missing", async () => {
    await set({ base_path: `${data}/visitor`, sample: "lysozyme" });
    await refused(agent, "PATCH", "/saving", { template: "{experiment}/{sample}" }, /names \{experiment\}/);
    await set({ experiment: "mx1921" });
    const view = await set({ template: "{experiment}/{sample}" });
    assert.equal(view.filename, `${data}/visitor/mx1921/lysozyme/data.h5`);
    assert.equal(view.root_path, `${data}/visitor/mx1921/lysozyme`);
    await refused(agent, "PATCH", "/saving", { sample: null }, /names \{sample\}/);
    await refused(agent, "PATCH", "/saving", { session: "other" }, /session is computed/);
    await refused(agent, "PATCH", "/saving", { images_path_relative: "yes" }, /images_path_relative/);
  });

  await step("calls a key that is a function, from the edited file", async () => {
    site.write("policies/basic.ts", example("saving/experiment.ts").replace("../../../policies/", "./"));
    await set({ user_name: "seb" });
    assert.equal(await path(), `${data}/visitor/mx1921/lysozyme`);
    await set({ user_name: "toto" });
    assert.equal(await path(), `${data}/visitor/unknown/lysozyme`);
    assert.equal((await set({ experiment: null })).properties.experiment, "unknown");
  });

  await step("gives a plugin its paths", async () => {
    const { path, made, all } = (await agent.finish("samplescan/paths")).result;
    const folder = `${data}/visitor/unknown/insulin`;
    assert.deepEqual([path, made, all.rootPath, all.dataPath], [folder, folder, folder, `${folder}/data`]);
    assert.equal(all.imagesPath, `${folder}/scan{scan_number}/{img_acq_device}_`);
    assert.deepEqual([all.writer, all.exists], ["nexus", { rootPath: true, filename: false }]);
  });

  await step("formats dates in the site's time zone, and numbers", async () => {
    const hour = () => ["year", "month", "day", "hour"].map((part) => today(ZONE)[part]).join("/");
    const before = hour();
    const { root_path } = await set({ base_path: "", template: "{date}/run{n:03d}", date_format: "%Y/%m/%d/%H", n: 7 });
    assert.ok([before, hour()].some((date) => root_path === `${data}/${date}/run007`), root_path);
    await refused(agent, "PATCH", "/saving", { date_format: "%Q" }, /%Q/);
    await set({ template: "named", data_filename: "{scan_name}_{scan_number}", scan_number_format: "%03d" });
    await set({ images_path_template: "img/{scan_number}", images_prefix: "{sample}_{img_acq_device}-" });
    assert.equal((await count(agent)).filename, `${data}/named/loopscan_001.h5`);
    assert.equal((await count(agent, ["cam1"])).filename, `${data}/named/loopscan_002.h5`);
    assert.ok(isThere(`${data}/named/img/002/insulin_cam1-0000.h5`));
    await set({ images_path_relative: false, images_path_template: `${toto}/frames{scan_number}` });
    const [file] = await dump((await count(agent, ["cam1"])).filename);
    assert.ok(isThere(`${toto}/frames003/insulin_cam1-0000.h5`));
    assert.deepEqual(file["3.1/measurement/cam1"].shape, [1, 256, 256]);
  });

  await step("never writes a scan's frames over those of another", async () => {
    await set({ images_path_relative: null, images_path_template: "same", template: "clash", data_filename: null });
    const scan = (npoints) => agent.finish("samplescan/loopscan", { npoints, count_time: 0, detectors: ["cam1"] });
    await scan(1);
    await scan(2);
    const [file] = await dump(`${data}/clash/data.h5`);
    assert.deepEqual([1, 2].map((number) => file[`${number}.1/measurement/cam1`].shape[0]), [1, 2]);
  });

  await step("has the writers null, external and hdf5", async () => {
    assert.equal((await site.gimlet("saving", "set", "template=writers", "writer=null")).code, 0);
    const { scanid, filename } = await count(agent);
    assert.equal(filename, null);
    assert.equal((await agent.get(`/scans/data/${scanid}`)).data.diode1.data.length, 1);
    assert.ok(!isThere(`${data}/writers`));
    await set({ writer: "external" });
    assert.match((await loopscan()).error, /"external", but there is no Redis/);
    await refused(agent, "PATCH", "/saving", { writer: "spec" }, /writer/);
    assert.equal((await set({ writer: "hdf5" })).writer, "nexus");
    assert.equal((await count(agent)).filename, `${data}/writers/data.h5`);
  });

  await step("refuses a path that leaves the data roots, by name or by a symbolic link", async () => {
    Deno.mkdirSync(site.at("outside"));
    Deno.symlinkSync(site.at("outside"), `${data}/door`);
    Deno.symlinkSync(site.at("outside/nothing"), `${data}/dangling`);
    Deno.symlinkSync(site.at("outside/new.h5"), `${data}/writers/linked.h5`);
    const leaving = [
      { base_path: site.at("outside") },
      { base_path: "../outside" },
      { base_path: `${data}-twin` },
      { template: "door/in" },
      { template: "dangling/in" },
      { data_filename: "linked" },
      { images_path_relative: false, images_path_template: site.at("outside") },
    ];
    for (const values of leaving) await refused(agent, "PATCH", "/saving", values, /outside the data roots/);
    await refused(agent, "PATCH", "/saving", { template: "../outside" }, /cannot be used/);

    await set({ template: "swapped" });
    Deno.symlinkSync(site.at("outside"), `${data}/swapped`);
    assert.match((await loopscan()).error, /outside the data roots/);
    assert.deepEqual([...Deno.readDirSync(site.at("outside"))], []);
    await set({ template: "numbers" });
  });

  await step("believes no path of a site's own policy, and survives a broken one", async () => {
    const good = site.read("policies/basic.ts");
    const returning = (location) =>
      `import { definePolicy, v } from "gimlet";
export default definePolicy({ name: "own", values: v.looseObject({}), locate({ site: { dataRoot: root } }) {
  const fine = { rootPath: root + "/a", filename: root + "/a/a.h5", imagesPath: root + "/a/" };
  return ${location}; } });`;
    const cases = [
      [returning('{ ...fine, filename: root + "/../outside/a.h5" }'), /outside the data roots/],
      [returning('{ ...fine, masterFiles: { all: root + "/door/all.h5" } }'), /outside the data roots/],
      [returning('{ ...fine, filename: root + "/b/a.h5" }'), /must be inside its folder/],
      [returning("{ rootPath: 3 }"), /location from policies\/basic\.ts is not valid/],
      [returning("undefined"), /must return a location/],
      [returning(`Deno.readTextFileSync(${JSON.stringify(site.at("config/app.yml"))})`), /read/],
      ["\nconst = ;", /policies\/basic\.ts:2: SyntaxError/],
    ];
    for (const [source, complaint] of cases) {
      site.write("policies/basic.ts", source);
      await refused(agent, "GET", "/saving", undefined, complaint);
    }
    assert.match((await loopscan()).error, /policies\/basic\.ts:2/);
    await agent.finish("samplescan/ct", { count_time: 0 });
    site.write("policies/basic.ts", good);
    assert.equal((await count(agent)).filename, `${data}/numbers/data.h5`);
  });

  await step("never uses a number twice, even when the state is lost", async () => {
    assert.equal((await count(agent)).entry, "2.1");
    await agent.kill();
    Deno.removeSync(site.at("state"), { recursive: true });
    site.write("config/app.yml", "beamline: id00\nsaving: { policy: basic, values: { template: numbers } }");
    agent = await site.serve();
    assert.equal((await count(agent)).entry, "3.1");
    assert.deepEqual(namesIn((await dump(`${data}/numbers/data.h5`))[0]), ["1.1", "2.1", "3.1"]);
  });

  await step("runs the example of a policy with commands and state", async () => {
    await set({ template: "{crystal}", crystal: "quartz" });
    await agent.kill();
    site.write("policies/shifts.ts", example("saving/shifts.ts"));
    site.write("config/app.yml", "beamline: id00\nsaving: { policy: shifts }");
    agent = await site.serve();
    await count(agent, ["cam1"]);
    const { root_path, properties } = await agent.post("/saving/commands/next_shift", { team: "night" });
    assert.deepEqual([root_path, properties], [`${data}/night/shift2`, { shift: 2 }]);
    const { files } = await manifestOf(`${data}/staff/shift1`);
    assert.deepEqual(files.map(({ path }) => path), ["frames/1_cam1_0000.h5", "scans.h5"]);
    await refused(agent, "POST", "/saving/commands/next_shift", { team: "A/B" }, /small letters/);
    await refused(agent, "POST", "/saving/sample", {}, /no command "sample"/);
  });

  await step("keeps each policy's values apart, added keys included", async () => {
    assert.deepEqual((await agent.get("/saving")).values, { team: "night" });
    await agent.kill();
    site.write("config/app.yml", "beamline: id00\nsaving: { policy: basic }");
    agent = await site.serve();
    const { root_path, values } = await agent.get("/saving");
    assert.deepEqual([root_path, values.team], [`${data}/quartz`, undefined]);
  });
});
