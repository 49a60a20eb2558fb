// Uses a site as its people would, so that every table of its state has something in it.
import { dirname } from "node:path";
import { until } from "../../support/basics.ts";
import { clientOf } from "../../support/site.ts";
import { pathsIn } from "./archive.ts";
import { ANALYSIS } from "./plugins.ts";

const FOR_EVER = ["--days", "36500"];
const PASSWORDS = { contact: "the contact's password", visitor: "pässword of a visitor", stranger: "another password" };
const LINE = { motor: "samx", start: -0.2, stop: 0.2, intervals: 4, count_time: 0.01 };
const PICTURE =
  "data:image/png;base64,iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGNoAAAAggCBd81ytgAAAABJRU5ErkJggg==";

async function addPeople(place) {
  await place.gimlet(["user", "add", "contact", "--staff", "--fullname", "Local Contact"], PASSWORDS.contact);
  await place.gimlet(["user", "add", "visitor", "--permissions", "reviewer", "--fullname", "Zoë V"], PASSWORDS.visitor);
  await place.gimlet(["user", "add", "stranger"], PASSWORDS.stranger);
  await place.gimlet(["session", "add", "hg123", "visitor", ...FOR_EVER]);
  const token = async (...words) => (await place.gimlet(["token", "add", ...words])).trim();
  return { staff: await token("contact", "nightly"), stranger: await token("stranger", "curious", ...FOR_EVER) };
}

async function keepRecords(visitor) {
  const { sampleid } = await visitor.post("/metadata/samples", { name: "lysozyme", comments: "In 5 µl" });
  const region = { sampleid, type: "roi", x: 1000, y: 2000, x2: 5000, y2: 4000, comments: "The edge" };
  const { subsampleid } = await visitor.post("/metadata/subsamples", region);
  await visitor.patch("/metadata/users/cache", { cache: { theme: "dark" } });
  await visitor.patch("/metadata/sessions/hg123-1/cache", { cache: { zoom: 2 } });
  await visitor.post("/logbook", { text: "The beam is back" });
  await visitor.post("/metadata/logbooks/hg123", { text: "Realigned, with 5 µm to spare" });
  await visitor.post("/metadata/logbooks/hg123", { text: "The sample", picture: PICTURE });
  await visitor.patch("/scans/metadata", { values: { "sample/temperature": 80 } });
  const { rows } = await visitor.get("/actors");
  const formOf = (name) => rows.find(({ actor }) => actor === name).schema;
  // Gimlet keeps the first, and the actor itself the second.
  await visitor.post(`/schema/preset/${formOf("ascan")}`, { preset: "Across", data: LINE });
  await visitor.post(`/schema/preset/${formOf("regions")}`, { preset: "Mine", data: { step: 2 } });
  return { sampleid, subsampleid, forms: [formOf("ascan"), formOf("regions")] };
}

async function fillAndCloseDataset(visitor, { subsampleid }) {
  await visitor.post("/saving/proposal", { name: "hg123" });
  await visitor.post("/saving/sample", { name: "lysozyme", description: "A crystal" });
  const { filename } = await visitor.get("/saving");
  await visitor.finish("samplescan/ascan", { ...LINE, detectors: ["diode1", "mca2", "cam2"] });
  await visitor.finish("examples/regions", { step: 2, subsampleid });
  await visitor.post("/saving/dataset");
  await until(() => pathsIn(dirname(filename)).includes("gimlet-manifest.json"), "the manifest");
  return filename;
}

/** Results, a job, a late comment, a set-up and a tree of runs. Gives the paths at which they are found again. */
async function analyseAndAlign(visitor) {
  const { scans: [{ scanid }] } = await visitor.finish("examples/transmission");
  const scan = `/scans/${scanid}`;
  await visitor.post(`${scan}/results`, { name: "growing", signal: "y", data: { y: [1, 2] }, append: true });
  await visitor.post(`${scan}/comments`, { text: "Thinner than it looked" });
  const job = await visitor.post(`${scan}/jobs`, { workflow: "patterns" });
  await until(async () => (await visitor.get(`/jobs/${job.id}`)).state === "failed", "the job to fail");
  await visitor.finish("setups/save", { name: "aligned", devices: ["samy", "filter"] });
  await visitor.finish("examples/changer", { slots: [0] });
  const results = ["", "/transmission", "/growing"].map((name) => `${scan}/results${name}`);
  return [...results, `/jobs/${job.id}`, "/setups", "/setups/aligned", "/scans/metadata", "/hardware/omega/changes"];
}

/** Gives what a later release needs to know to find it all again. The queue is left paused, with items waiting. */
export async function runExperiment(place) {
  const tokens = await addPeople(place);
  const agent = await place.serve({ baton: false });
  await agent.post("/metadata/sessions", {
    proposal: "ma77",
    title: "Long ago",
    startdate: 1e9,
    enddate: 1.1e9,
    members: ["stranger"],
  });
  const credentials = { username: "visitor", password: PASSWORDS.visitor, client: "browser" };
  tokens.visitor = (await clientOf(agent.url).post("/authenticator/login", credentials)).token;
  const visitor = clientOf(agent.url, tokens.visitor);
  await visitor.post("/metadata/sessions/select", { session: "hg123-1" });
  await visitor.takeBaton();

  const records = await keepRecords(visitor);
  const closedFile = await fillAndCloseDataset(visitor, records);
  await visitor.patch("/saving", { scan_number_format: "%03d" });
  await visitor.finish("examples/sequence");
  await visitor.finish("samplescan/loopscan", { npoints: 3, detectors: ["cam2"], sampleid: records.sampleid });
  await visitor.finish("samplescan/flyscan", { ...LINE, detectors: ["i0", "it", "mu"] });
  const began = Date.now() / 1000;
  const paths = await analyseAndAlign(visitor);
  await visitor.post("/hardware/omega?wait=true", { function: "set_position", value: 30 });
  await visitor.post("/tour/now", { stops: 2, sampleid: records.sampleid });
  await visitor.patch("/queue", { setting: "pause_on_fail", value: !(await visitor.get("/queue")).pause_on_fail });
  await visitor.post("/hardware/own_motor?wait=true", { function: "move", value: 9 });

  paths.push(`/hardware/samx/history?start=${began}&end=${Date.now() / 1000}`);

  await visitor.put("/queue", { state: false });
  await visitor.post("/examples/average", { points: 2, count_time: 0.01, counters: ["own_counter"], enqueue: true });
  const { uid: wait } = await visitor.post("/queue/sleep", { time: 0.01 });
  await visitor.post("/samplescan/move", { targets: { height: 0.1 }, enqueue: true, depends_on: [wait] });
  const last = await visitor.start("examples/regions", { step: 2, subsampleid: records.subsampleid, enqueue: true });
  await visitor.post("/queue/move", { uid: last, position: 0 });
  await visitor.post("/saving/dataset", { name: "later", enqueue: true });
  const { filename: openFile } = await visitor.get("/saving");
  // A stop empties SQLite's write-ahead log, which would be most of the site's size.
  await agent.stop();
  place.write("config/app.yml", place.read("config/app.yml").replace(ANALYSIS, ""));
  return { passwords: PASSWORDS, tokens, forms: records.forms, paths, closedFile, openFile };
}

/** Calls of the site's plugins, each as its method, path and body, and a part of what it answers. */
export function pluginCalls({ closedFile }) {
  const run = (name, args, answer) => [["POST", `/${name}?wait=true`, args], { status: "finished", ...answer }];
  const simple = { motor: "own_motor", motor_start: 0, motor_end: 1, npoints: 2, time: 0.01, detectors: ["diode2"] };
  const peak = { file: closedFile, entry: "1.1", motor: "samx", counter: "diode1" };
  return [
    run("examples/simple", simple, { stdout: "Scanning own_motor\n" }),
    run("examples/line", { motor: "samy", length: 0.1 }, { args: { points: 2 } }),
    run("examples/ratio", { points: 2 }),
    run("examples/metadata", {}),
    run("examples/enough", {}),
    run("examples/transmission", {}),
    run("examples/changer", { slots: [0] }, { result: { empty: [] } }),
    run("setups/restore", { name: "aligned" }),
    run("examples/sequence", {}),
    run("examples/highest", peak, { result: { unit: "mm" } }),
    run("samplescan/move", { targets: { height: 0.2, cryo: 290 } }),
    [["GET", "/hardware/omega"], { properties: { offset: 30 } }],
    run("imageviewer/mosaic", { subsampleid: 1 }),
    [["POST", "/tour/now", { stops: 1, sampleid: 1 }], { result: ["lysozyme_0.1"] }],
    [["GET", "/tour/state"], { notes: 1, last: 0.1 }],
    [["POST", "/logbook", { text: "Upgraded" }], { noteid: 2, author: "visitor", proposal: "hg123" }],
    [["GET", "/logbook/review"], { staff: false, admin: false }],
    [["GET", "/greeter/hello?name=world"], { message: "Hello, world" }],
  ];
}
