import assert from "node:assert/strict";
import { until } from "../../support/basics.ts";
import { EXAMPLE_COMPONENTS } from "../../support/components.ts";
import { actor, makeSite, useLeanSites } from "../../support/site.ts";
import { socketClient } from "../../support/sockets.ts";

useLeanSites();

const component = (definition) =>
  `import { defineComponent, reply, v } from "gimlet";\nexport default defineComponent({\n${definition}\n});`;

const SHELF = `import { refuse } from "gimlet";\n` + component(`
  config: v.object({ label: v.string() }),
  baseUrl: "store",
  routes: (route) => [
    route.get("/box", {
      paged: true,
      input: v.object({ limit: v.pipe(v.number(), v.description("At most so many")) }),
      handle: ({ input, config, session, user }) =>
        ({ input, label: config.label, sessionid: session?.sessionid, reviews: user.can("reviewer") }),
    }),
    route.put("/box", { handle: () => ({ by: "put" }) }),
    route.patch("/box", { handle: () => ({ by: "patch" }) }),
    route.post("/folder", { handle: async ({ saving }) => (await saving.newSample("boxed"), { path: await saving.makeFolder() }) }),
    route.post("/flood", { async handle({ emit }) {
      for (let round = 0; round < 3; round++) await Promise.all(Array.from({ length: 700 }, () => emit("flood")));
      return {};
    } }),
    route.actor("/double", "double", {
      preprocess: ({ input }) => void (input.n > 9 && refuse("That is too many.")),
      onSuccess: ({ result }) => console.log("the callback has", result),
    }),
  ],
  on: { where: () => "in the store" },`);

Deno.test("components", async (t) => {
  await using site = await makeSite(EXAMPLE_COMPONENTS);
  const agent = await site.serve({ baton: false });
  await using socket = socketClient(agent.url);
  const visitor = await agent.login("visitor", { proposal: "hg123" });
  const reviewer = await agent.login("reviewer", { permissions: ["reviewer"] });
  const status = async (client, ...request) => (await client.call(...request)).status;

  await t.step("export the keys that they name, and answer at their base URL alone", async () => {
    assert.deepEqual((await visitor.get("/config")).notes, { heading: "Logbook of id00" });
    assert.deepEqual([await status(visitor, "GET", "/logbook"), await status(visitor, "GET", "/notes")], [200, 404]);
  });

  await t.step("are guarded by the baton, by staff rights and by permissions", async () => {
    assert.equal(await status(visitor, "POST", "/logbook", { text: "a" }), 403);
    await visitor.takeBaton();
    assert.deepEqual([await status(visitor, "DELETE", "/logbook"), await status(visitor, "GET", "/logbook/review")], [
      403,
      403,
    ]);
    assert.deepEqual([await reviewer.get("/logbook/review"), await agent.get("/logbook/review")], [{
      staff: false,
      admin: false,
    }, { staff: true, admin: true }]);
    assert.deepEqual(await agent.delete("/logbook"), { message: "Logbook of id00 is empty." });
  });

  await t.step("know the user and the beamline session, and check their input", async () => {
    assert.deepEqual(await socket.connect(visitor.token, ["/news", "/tour"]), { transport: "websocket" });
    const added = await visitor.call("POST", "/logbook", { text: "beam is back", extra: 1 });
    assert.deepEqual(added, {
      status: 201,
      body: { noteid: 1, text: "beam is back", author: "visitor", proposal: "hg123" },
    });
    const { status, body } = await visitor.call("POST", "/logbook", { text: "two\nlines" });
    assert.deepEqual([status, body.messages], [400, { text: ["Use only printable characters on one line."] }]);
  });

  await t.step("have typed paths, and paged, ordered and filtered lists", async () => {
    for (const text of ["aligned", "beam is lost"]) await visitor.post("/logbook", { text });
    assert.equal((await visitor.get("/logbook/2")).text, "aligned");
    assert.deepEqual(await visitor.call("GET", "/logbook/9"), {
      status: 404,
      body: { error: "There is no such note." },
    });
    assert.match((await visitor.call("GET", "/logbook/two")).body.error, /There is no route/);
    const texts = (query) =>
      visitor.get(`/logbook?${query}`).then(({ total, rows }) => [total, ...rows.map(({ text }) => text)]);
    assert.deepEqual(await texts("per_page=2&page=2"), [3, "beam is lost"]);
    assert.deepEqual(await texts("order_by=text&order=desc&s=beam"), [2, "beam is lost", "beam is back"]);
    assert.equal(await status(visitor, "GET", "/logbook?page=0"), 400);
  });

  await t.step("are heard by python-socketio, and hear it, by polling and after the upgrade", async () => {
    assert.equal((await socket.hears("/news", "message")).text, "beam is back");
    for (const transports of [["polling"], undefined]) {
      await socket.connect(visitor.token, ["/news", "/tour"], transports);
      assert.equal(await socket.call("/news", "typing", { so: "far" }), "heard");
      assert.deepEqual(await socket.hears("/news", "typing"), { user: "visitor", payload: { so: "far" } });
    }
    assert.match((await socket.call("/news", "typng")).error, /Did you mean "typing"/);
  });

  await t.step("launch their actors, mapped to files, with each callback", async () => {
    const launch = async (stops, mode) => (await visitor.post("/tour/launch", { stops, mode })).uid;
    const heard = (event, id) => socket.hears("/tour", event, ({ uid }) => uid === id);
    const [good, bad] = [await launch(2, "next"), await launch(0, "beside")];
    await heard("start", good);
    assert.deepEqual(await heard("success", good), { uid: good, values: { reached: 2 }, result: [], error: null });
    assert.match((await heard("error", bad)).error, /visit_in_steps\.ts:\d+: There is nowhere to go/);

    await visitor.put("/queue", { state: false });
    const [last, mapped, first] = [
      await launch(1, "append"),
      (await visitor.post("/tour/later", { stops: 1 })).uid,
      await launch(1, "first"),
    ];
    assert.deepEqual((await visitor.get("/queue")).stack.map(({ uid }) => uid), [first, last, mapped]);
    await visitor.delete("/queue");
    await heard("remove", last);
    assert.equal(await status(visitor, "POST", "/tour/later", { stops: -1 }), 400);
    for (const name of ["visit", "visit_in_steps"]) {
      assert.equal(await status(visitor, "POST", `/tour/${name}`, { stops: 1 }), 404);
    }
  });

  await t.step("hand an actor a function across sandboxes, and call each other", async () => {
    const { sampleid } = await visitor.post("/metadata/samples", { name: "foil" });
    const { result, args } = await visitor.post("/tour/now", { stops: 9, sampleid });
    assert.deepEqual([args, result], [{ stops: 3 }, ["foil_0.1", "foil_0.2", "foil_0.3"]]);
    assert.deepEqual(await visitor.get("/tour/state"), {
      notes: 3,
      samx: 0.3,
      folder: (await agent.get("/saving")).root_path,
      last: 0.3,
    });
    site.write("config/tour.yml", site.read("config/tour.yml").replace("[notes]", "[]"));
    assert.match(
      (await visitor.call("GET", "/tour/state")).body.error,
      /No grant to call notes\. Add it to permissions\.components/,
    );
  });

  await t.step("read the config file that components.yml names, and answer each verb and a typed query", async () => {
    site.write("config/cupboard.yml", "label: mapped\npermissions: { services: [saving] }");
    site.write("config/shelf.yml", "label: namesake");
    site.write(
      "config/components.yml",
      `${site.read("config/components.yml")}  - { type: shelf, config: cupboard.yml }\n`,
    );
    site.write("plugins/shelf/double.ts", actor("return 2 * args.n;", "schema: v.object({ n: v.number() }),"));
    site.write("plugins/shelf/component.ts", SHELF);
    assert.deepEqual(await visitor.get("/store/box?limit=3&page=2"), {
      input: { limit: 3, page: 2, per_page: 25 },
      label: "mapped",
      sessionid: visitor.session.sessionid,
      reviews: false,
    });
    assert.equal((await reviewer.get("/store/box?limit=3")).reviews, true);
    assert.equal(await status(visitor, "GET", "/store/box?limit=few"), 400);
    assert.deepEqual([await visitor.put("/store/box"), await visitor.patch("/store/box")], [{ by: "put" }, {
      by: "patch",
    }]);
  });

  await t.step("have the descriptions of their fields and answers in the OpenAPI document", async () => {
    const { paths } = await agent.get("/openapi.json");
    const { responses } = paths["/api/logbook/{noteid}"].get;
    const { noteid } = responses[200].content["application/json"].schema.properties;
    assert.deepEqual([noteid.description, responses[404].description], ["The note's number", "There is no such note"]);
    assert.equal(
      paths["/api/store/box"].get.parameters.find(({ name }) => name === "limit").schema.description,
      "At most so many",
    );
    const { summary, parameters } = paths["/api/logbook"].get;
    assert.deepEqual([summary, ...parameters.map(({ name }) => name)], [
      "The notes",
      "page",
      "per_page",
      "order_by",
      "order",
      "s",
    ]);
  });

  await t.step("steer the data policy, and make its folder", async () => {
    const { path } = await visitor.post("/store/folder");
    assert.match(path, /\/boxed\/boxed_0001$/);
    assert.ok(Deno.statSync(path).isDirectory);
  });

  await t.step("can refuse in `preprocess`, and give a route's actor callbacks", async () => {
    const launched = async () => (await agent.get("/queue/history")).total + (await agent.get("/queue")).all.length;
    const before = await launched();
    assert.deepEqual(await visitor.call("POST", "/store/double", { n: 10 }), {
      status: 400,
      body: { error: "That is too many." },
    });
    assert.equal(await launched(), before);
    await visitor.post("/store/double", { n: 4 });
    await until(() => agent.process.stderr.includes("the callback has 8"));
  });

  await t.step("have their base URL as their namespace, where a client that falls behind is cut off", async () => {
    await socket.connect(visitor.token, ["/store"]);
    assert.equal(await socket.call("/store", "where"), "in the store");
    await socket.connect(visitor.token, ["/news"]);

    // This client polls until it has joined, and then no more.
    let url = `${agent.url}/socket.io/?EIO=4&transport=polling&token=${visitor.token}`;
    const poll = async (init) => await (await fetch(url, init)).text();
    url += `&sid=${JSON.parse((await poll()).slice(1)).sid}`;
    await poll({ method: "POST", body: "40/store," });
    assert.match(await poll(), /^40\/store,/);
    await visitor.post("/store/flood");
    assert.match(await poll(), /Session ID unknown/);
  });

  await t.step(
    "take effect at the next call when they are added, edited or removed, in the OpenAPI document too",
    async () => {
      const paths = async () =>
        Object.keys((await agent.get("/openapi.json")).paths).filter((path) => path.startsWith("/api/late"));
      site.write(
        "plugins/late/component.ts",
        component('routes: (route) => [route.get("/a", { handle: () => ({ n: 1 }) })],'),
      );
      assert.deepEqual([await agent.get("/late/a"), await paths()], [{ n: 1 }, ["/api/late/a", "/api/late"]]);
      site.write(
        "plugins/late/component.ts",
        component('routes: (route) => [route.get("/b/:id", { handle: ({ params }) => params })],'),
      );
      assert.deepEqual([await agent.get("/late/b/x%2Fy"), await status(agent, "GET", "/late/a"), await paths()], [
        { id: "x/y" },
        404,
        ["/api/late/b/{id}", "/api/late"],
      ]);
      assert.match(await agent.get("/docs"), /\/api\/late\/b\/:id/);
      site.write("plugins/late/component.ts", component("routes: ,"));
      assert.match((await agent.call("GET", "/late/b/1")).body.error, /^plugins\/late\/component\.ts:3: SyntaxError/);
      await visitor.get("/logbook");
      Deno.removeSync(site.at("plugins/late"), { recursive: true });
      assert.deepEqual([await status(agent, "GET", "/late/b/1"), await paths()], [404, []]);
    },
  );

  await t.step("have their output checked, and cannot move hardware for someone without the baton", async () => {
    site.write("config/odd.yml", "permissions: { hardware: [samx] }");
    site.write(
      "plugins/odd/component.ts",
      component(`routes: (route) => [
      route.get("/extra", { output: { 200: v.object({ a: v.number() }) }, handle: () => ({ a: 1, hidden: 2 }) }),
      route.get("/wrong", { output: { 200: v.object({ a: v.number() }) }, handle: () => ({ a: "one" }) }),
      route.get("/page", { handle: () => reply(200, "<script>", "text/html") }),
      route.get("/move", { handle: ({ hardware }) => hardware.motor("samx").move(0) }),
    ],`),
    );
    assert.deepEqual(await agent.get("/odd/extra"), { a: 1 });
    assert.match((await agent.call("GET", "/odd/wrong")).body.error, /GET \/wrong broke its own output schema: a: /);
    assert.deepEqual([
      await status(agent, "GET", "/odd/page"),
      await status(reviewer, "GET", "/odd/move"),
      await status(visitor, "GET", "/odd/move"),
    ], [500, 403, 200]);
  });

  await t.step("with a `setup` run by themselves, anew after an edit, and not once they are switched off", async () => {
    const ticking = (word) => component(`setup({ emit }) { setInterval(() => emit("tick", "${word}"), 30); },`);
    site.write("plugins/clock/component.ts", ticking("old"));
    await socket.connect(agent.token, ["/clock", "/app"]);
    await socket.hears("/clock", "tick", (word) => word === "old");
    site.write("plugins/clock/component.ts", ticking("new"));
    await socket.hears("/clock", "tick", (word) => word === "new");
    await socket.hears("/app", "reloader");
    site.write("config/components.yml", `${site.read("config/components.yml")}  - { type: clock, enabled: false }\n`);
    assert.equal(await status(agent, "GET", "/clock"), 404);
    await until(async () => {
      const before = (await socket.heard("/clock", "tick")).length;
      await new Promise((resolve) => setTimeout(resolve, 300));
      return (await socket.heard("/clock", "tick")).length === before;
    }, "the clock to stop");
  });

  await t.step("keep the last good list while components.yml has a mistake, which is logged once", async () => {
    const good = site.read("config/components.yml");
    const warnings = async () =>
      Object.values((await agent.get("/logging")).logs).flat().filter(({ message }) => /last good list/.test(message));
    for (const times of [1, 2]) {
      site.write("config/components.yml", good.replace("clock, enabled: false", "clock, enbled: true"));
      for (let call = 0; call < 3; call++) assert.equal(await status(agent, "GET", "/clock"), 404);
      assert.equal((await warnings()).length, times);
      site.write("config/components.yml", good);
      assert.equal(await status(agent, "GET", "/clock"), 404);
    }
    assert.match((await warnings())[0].message, /^config\/components\.yml:\d+.*enbled/);
  });

  await t.step("do not keep the agent from stopping while a client is on their WebSocket", async () => {
    assert.ok(await socket.isConnected());
    agent.process.signal("SIGTERM");
    // A WebSocket that is merely asked to close has 30 s to do so.
    await until(() => agent.process.code !== undefined, "the agent to end", 25);
    assert.equal(agent.process.code, 0);
  });

  await t.step(
    "halt the start when their config does not fit, or an actor is missing, and the fields are named",
    async () => {
      site.write("config/notes.yml", "heading: 5\nsecrt: a\n");
      site.write("config/tour.yml", "");
      const { code, stderr } = await site.gimlet("serve", "--port", "0");
      assert.equal(code, 2);
      assert.match(
        stderr,
        /config\/notes\.yml:1: heading: Expected text.*\nconfig\/notes\.yml:2: secrt: .*Did you mean "secret"/,
      );
      assert.match(stderr, /config\/tour\.yml:1: actors: The component needs the actor visit/);
    },
  );
});
