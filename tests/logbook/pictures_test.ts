import assert from "node:assert/strict";
import { concatBytes } from "../../core/base/bytes.ts";
import { encodePng } from "../../core/base/png.ts";
import { until } from "../support/basics.ts";
import { python } from "../support/python.ts";
import { makeSite, useInProcess } from "../support/site.ts";
import { icatServer } from "./icat-server.ts";

useInProcess();

const BOOK = "/metadata/logbooks/hg123";
const urlOf = (bytes, type = "image/png") => `data:${type};base64,${bytes.toBase64()}`;

Deno.test("a note's picture", async (t) => {
  await using icat = icatServer();
  await using site = await makeSite();
  site.write("config/app.yml", `${site.read("config/app.yml")}\nicat_logbook: { url: "${icat.url}", token: key }\n`);
  const agent = await site.serve({ baton: false });
  const [ada, bob] = [await agent.login("ada", { proposal: "hg123" }), await agent.login("bob", { proposal: "ma1" })];
  const png = await encodePng([Uint8Array.of(0, 255), Uint8Array.of(255, 0)]);
  icat.answer = ({ pathname }) => pathname.endsWith("/base64") ? 413 : 200;
  const { picture } = await ada.post(BOOK, { text: "The foil", picture: urlOf(png, "text/html") });

  await t.step("is served as what its bytes are, and never as a page", async () => {
    const response = await ada.raw("GET", `${BOOK}/pictures/${picture}`);
    assert.deepEqual(await response.bytes(), png);
    const headers = ["content-type", "x-content-type-options"].map((name) => response.headers.get(name));
    assert.deepEqual(headers, ["image/png", "nosniff"]);
    assert.match(response.headers.get("content-security-policy"), /default-src 'none'/);
    assert.ok((await ada.get(`${BOOK}/html`)).includes(`src="${urlOf(png)}"`));
  });

  await t.step("is as private as its note, also from a later session of the proposal", async () => {
    const statuses = () =>
      Promise.all(
        [BOOK, "/metadata/logbooks/ma1"].map(async (book) =>
          (await bob.call("GET", `${book}/pictures/${picture}`)).status
        ),
      );
    assert.deepEqual(await statuses(), [404, 404]);
    await agent.post("/metadata/sessions", { proposal: "hg123", members: ["bob"] });
    assert.deepEqual(await statuses(), [404, 404]);
    assert.doesNotMatch(await bob.get(`${BOOK}/html`), /<img/);
  });

  await t.step("is refused if it is none, or too large in bytes or in pixels", async () => {
    const svg = new TextEncoder().encode("<svg xmlns='http://www.w3.org/2000/svg' onload='alert(1)'/>");
    const cut = [png.subarray(0, 18), Uint8Array.fromHex("ffd8ffe00010")].map((bytes) => urlOf(bytes));
    for (
      const bad of [urlOf(svg, "image/svg+xml"), urlOf(svg), ...cut, "", "data:image/png;base64,@", png.toBase64()]
    ) {
      assert.match((await ada.call("POST", BOOK, { text: "a", picture: bad })).body.error, /not a PNG or a JPEG/, bad);
    }
    const wideJpeg = Uint8Array.fromHex("ffd8ffe000040000ffc0000b08001020000101");
    for (const large of [concatBytes([png, new Uint8Array(1e6)]), await encodePng([new Uint8Array(4097)]), wideJpeg]) {
      assert.match((await ada.call("POST", BOOK, { picture: urlOf(large) })).body.error, /limits are .* Scale it down/);
    }
    assert.equal((await ada.get(BOOK)).total, 1);
  });

  await t.step("goes to ICAT as pyicat-plus sends it, and its text only once", async () => {
    await until(async () => /413/.test((await agent.get(BOOK)).icat_error));
    assert.equal((await ada.get(BOOK)).rows[0].icat, "waiting");
    icat.answer = () => 200;
    await until(async () => (await ada.get(BOOK)).rows[0].icat === "sent");
    site.write("foil.png", png);
    await python("logbook/send_with_pyicat.py", icat.url, "key", site.at("foil.png"));
    const [text, ...pictures] = icat.taken;
    assert.equal(text.event.content[0].text, "ada: The foil");
    const [ours, theirs] = pictures.map(({ event, ...call }) => [call, event.base64, Object.keys(event).sort()]);
    assert.equal(pictures.length, 2);
    assert.deepEqual(ours, theirs);
  });
});
