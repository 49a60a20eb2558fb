// What one beamline session leaves to the next. Alice and Bob have different proposals, and are not staff.
import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { actor, makeSite, useLeanSites } from "../support/site.ts";

useLeanSites();

const SCAN = { npoints: 1, count_time: 0 };
const TELLING = actor(
  'console.log("secret output"); context.progress(0.5, "secret step"); await sleep(600);',
  "schema: v.object({ text: v.string() }),",
);

Deno.test("between beamline sessions", async (t) => {
  await using site = await makeSite({ "plugins/samplescan/telling.ts": TELLING });
  const staff = await site.serve({ baton: false });
  const [alice, bob] = await Promise.all([
    staff.login("alice", { proposal: "ma1" }),
    staff.login("bob", { proposal: "hg2" }),
  ]);
  const status = async (client, ...request) => (await client.call(...request)).status;
  async function handTo(user) {
    await staff.takeBaton();
    await staff.delete("/session/current/control");
    await user.takeBaton();
  }
  const scanBy = async (user) => (await handTo(user), await user.finish("samplescan/loopscan", SCAN)).scans[0];

  await t.step("nobody gets a file that also has another session's scans", async () => {
    const [hers, his] = [await scanBy(alice), await scanBy(bob)];
    assert.equal(hers.filename, his.filename);
    const download = (user) => status(user, "GET", `/scans/file/${his.scanid}`);
    assert.deepEqual([await download(bob), await download(staff)], [403, 200]);
  });

  await t.step("a scan does not go where another proposal's saving still points", async () => {
    await handTo(alice);
    await alice.post("/saving/proposal", { name: "ma1" });
    await alice.post("/saving/sample", { name: "foil" });
    const [hers, his, hersAgain] = [await scanBy(alice), await scanBy(bob), await scanBy(alice)];
    assert.match(hers.filename, /\/ma1\/.*foil/);
    assert.match(his.filename, /\/hg2\//);
    assert.doesNotMatch(his.filename, /foil/);
    assert.match(hersAgain.filename, /\/ma1\/.*foil/);
    assert.equal(await status(bob, "GET", `/scans/file/${his.scanid}`), 200);
  });

  await t.step("nobody can set another session's proposal, however it is spelled", async () => {
    await handTo(bob);
    for (const name of ["ma1", "MA-1", " ma1 "]) {
      assert.equal(await status(bob, "POST", "/saving/proposal", { name }), 403, name);
    }
    assert.doesNotMatch((await scanBy(bob)).filename, /ma1/);
  });

  await t.step("of another's item one sees the name, the status and the progress", async () => {
    await handTo(alice);
    const { sampleid } = await alice.post("/metadata/samples", { name: "secret sample" });
    const uid = await alice.start("samplescan/telling", { text: "secret argument", sampleid });
    await until(async () => (await alice.get(`/queue/${uid}`)).progress);
    const ending = bob.ended(uid);
    const views = [await bob.get(`/queue/${uid}`), (await bob.get("/queue")).current];
    await alice.post("/queue/kill");
    for (const { name, status, progress } of views) {
      assert.deepEqual([name, status, progress], ["telling", "running", 0.5]);
    }
    assert.doesNotMatch(JSON.stringify([views, await ending]), /secret|alice/);
  });

  await t.step("presets are their proposal's, and staff's are everyone's", async () => {
    const { schema } = (await staff.get("/actors?load=false")).rows.find(({ actor }) => actor === "loopscan");
    await alice.post(`/schema/preset/${schema}`, { preset: "hers", data: { npoints: 7 } });
    await staff.post(`/schema/preset/${schema}`, { preset: "common", data: { npoints: 8 } });
    await bob.post(`/schema/preset/${schema}`, { preset: "common", data: { npoints: 9 } });
    const remove = (user, name) => status(user, "DELETE", `/schema/preset/${schema}?preset=${name}`);
    const presets = async (user) => (await user.get(`/schema/${schema}`)).presets;
    assert.deepEqual(await presets(bob), { common: { npoints: 9 } });
    assert.deepEqual([await remove(bob, "hers"), await remove(bob, "common"), await remove(bob, "common")], [
      404,
      200,
      403,
    ]);
    assert.deepEqual(await presets(alice), { common: { npoints: 8 }, hers: { npoints: 7 } });
    assert.deepEqual([await remove(alice, "hers"), await remove(staff, "common")], [200, 200]);
  });

  await t.step("the baton lapses when its holder is taken off their session", async () => {
    await handTo(bob);
    await staff.patch(`/metadata/sessions/${bob.session.session}`, { remove_members: ["bob"] });
    assert.equal(await status(bob, "POST", "/hardware/samx", { function: "move", value: 1 }), 403);
    assert.equal((await staff.get("/session")).rows.some(({ operator }) => operator), false);
  });

  await t.step("a removed user's streams end, and carry nothing later", async () => {
    await staff.takeBaton();
    await staff.post("/saving/proposal", { name: "ma1" });
    const uid = await staff.start("samplescan/timescan", { count_time: 0.01 });
    const scanid = await until(async () => (await alice.get("/scans/status")).scanid);
    const responses = await Promise.all(["", `/${scanid}`].map((id) => alice.raw("GET", `/scans/events${id}`)));
    const streams = responses.map(({ body }) => {
      const stream = { text: "", open: true };
      const sink = new WritableStream({ write: (text) => void (stream.text += text) });
      const end = () => stream.open = false;
      body.pipeThrough(new TextDecoderStream()).pipeTo(sink).then(end, end);
      return stream;
    });
    await until(() => streams[1].text.trim());
    await staff.delete("/users/alice");
    await staff.post("/queue/kill");
    await staff.ended(uid);
    await staff.finish("samplescan/loopscan", SCAN);
    await until(() => !streams.some(({ open }) => open), "the streams to end", 20);
    for (const { text } of streams) assert.doesNotMatch(text, /"end|loopscan/);
    // Only the log may print, since anything else waits for the terminal.
    assert.deepEqual(staff.process.stderr.split("\n").filter((line) => line && !/^\d{4}-/.test(line)), []);
  });
});
