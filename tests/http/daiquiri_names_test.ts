// What Daiquiri's and BLISS's manuals describe, under their names.
import assert from "node:assert/strict";
import { actor, gimlet, makeSite, useInProcess } from "../support/site.ts";
import { socketClient } from "../support/sockets.ts";

useInProcess();

const CHAT = `import { defineComponent } from "gimlet";
export default defineComponent({
  routes: (route) => [route.get("/", { ordered: true, handle: ({ input }) => input })],
});`;

Deno.test("a site with Daiquiri's habits", async (t) => {
  await using site = await makeSite({
    "plugins/chat/component.ts": CHAT,
    "plugins/samplescan/describes.ts": actor(`
      await context.updateDataCollection({ emit_start: true, steps_x: 7 });
      await context.updateDataCollection({ emit_start: true });
      await scans.ct({ countTime: 0, detectors: ["diode1"], save: true });`),
    "viewers/pymca": `#!/bin/sh\necho "pymca $HDF5_USE_FILE_LOCKING $# $*"`,
    "viewers/silx": `#!/bin/sh\necho "silx $HDF5_USE_FILE_LOCKING $# $*"`,
  });
  for (const name of ["silx", "pymca"]) Deno.chmodSync(site.at("viewers", name), 0o755);
  const view = (...args) => gimlet(["view", ...args], { cwd: site.path, env: { PATH: site.at("viewers") } });
  assert.match((await view()).stderr, /saved no scan yet/);
  const agent = await site.serve();

  await t.step("emit_start announces a data collection once, and then its end", async () => {
    await using socket = socketClient(agent.url);
    await socket.connect(agent.token, ["/metadata"]);
    const { datacollectionid } = await agent.finish("samplescan/describes");
    await socket.hears("/metadata", "message", ({ event }) => event === "end");
    const news = (await socket.heard("/metadata", "message")).filter(({ event }) => event);
    assert.deepEqual(news, ["start", "end"].map((event) => ({ type: "datacollection", event, datacollectionid })));
    const collection = await agent.get(`/metadata/datacollections/${datacollectionid}`);
    assert.deepEqual([collection.steps_x, collection.emit_start], [7, undefined]);
  });

  await t.step("order and order_by work either way round, in the agent's lists and in a component's", async () => {
    for (const name of ["b", "c", "a"]) await agent.post("/metadata/samples", { name });
    const names = async (query) =>
      (await agent.get(`/metadata/samples?${query}`)).rows.map(({ name }) => name).join("");
    const queries = [
      "order=name&order_by=desc",
      "order_by=name&order=desc",
      "order=name",
      "order_by=desc",
      "order=desc",
    ];
    assert.deepEqual(await Promise.all(queries.map(names)), ["cba", "cba", "abc", "acb", "acb"]);
    assert.equal((await agent.call("GET", "/metadata/samples?order=name&order_by=name")).status, 400);
    // A site's own chat also comes before the agent's answer that there is none.
    for (const query of queries.slice(0, 2)) {
      assert.deepEqual(await agent.get(`/chat?${query}`), { order: "desc", order_by: "name" });
    }
  });

  await t.step("gimlet view opens the last saved scan's file, with no lock", async () => {
    await agent.post("/saving/sample", { name: "second" });
    const { scans: [{ filename }] } = await agent.finish("samplescan/ct", { save: true, count_time: 0 });
    await agent.finish("samplescan/ct", { count_time: 0 });
    assert.equal((await view()).stdout, `silx FALSE 2 view ${filename}\n`);
    Deno.removeSync(site.at("viewers/silx"));
    assert.equal((await view()).stdout, `pymca FALSE 1 ${filename}\n`);
    assert.match((await view("--with", "silx", filename)).stderr, /silx is not on the PATH.*pip install/);
  });
});
