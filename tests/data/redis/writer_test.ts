import assert from "node:assert/strict";
import { exists } from "../../../core/base/files.ts";
import { shipped } from "../../../core/base/self.ts";
import { parseRedisUrl } from "../../../core/data/redis/redis-link.ts";
import { prepareRedis } from "../../../core/data/redis/prepare.ts";
import { outcomeOf } from "../../../core/data/redis/work-board.ts";
import { tempFolder, until } from "../../support/basics.ts";
import { dump } from "../../support/hdf5.ts";
import { python, pythonJson, startPython } from "../../support/python.ts";
import { startRedis, startRelay, startWriter } from "../../support/redis.ts";
import { COMMAND, gimlet } from "../../support/site.ts";
import { makeCertificate } from "../../support/tls.ts";

const endOf = (link, key) =>
  until(async () => {
    const outcome = await outcomeOf(link, key.trim().replace("esrf:scan:", ""));
    return ["saved", "failed"].includes(outcome?.state) && outcome;
  }, `the outcome of ${key}`);

Deno.test("the scans recorded from BLISS, replayed through Redis, give BLISS's file", async (t) => {
  const command = `exec ${COMMAND.map((word) => `'${word}'`).join(" ")} writer --redis {redis} 2>/dev/null`;
  const names = "lyso_ref lima/three_files fails_in_prepare two_selected odd_keys aliases icat_sample shapes";
  for (const name of names.split(" ")) {
    const [recording, file] = ["jsonl", "h5"].map((ending) => shipped(`tests/fixtures/bliss/${name}.${ending}`));
    await t.step(
      name,
      async () => assert.match(await python("support/replay.py", recording, file, command), /^0 differences/),
    );
  }
});

Deno.test("a tree with every kind of node and value gives the same content as from blisswriter", async () => {
  using folder = tempFolder();
  await using redis = await startRedis();
  await prepareRedis(redis.link);
  async function publish(path, isRunning) {
    await using publisher = startPython("data/redis/redis_scans.py", "every_kind", redis.url, path);
    await publisher.line();
    await until(isRunning);
    await publisher.send("");
    return await publisher.line();
  }
  const [theirs, ours] = [`${folder.path}/theirs/scan.h5`, `${folder.path}/ours/scan.h5`];
  {
    await using blisswriter = startPython("data/redis/blisswriter_service.py", redis.url);
    await blisswriter.line();
    await publish(theirs, () => exists(`${folder.path}/theirs/other.h5`));
    await until(() => dump(theirs, "1.1/streams").then((streams) => streams["counts@units"], () => false));
  }
  await using _writer = await startWriter(redis.url, "--from", "now");
  const key = await publish(ours, () => dump(ours, "1.1/status").catch(() => false));
  const { state, warnings } = await endOf(redis.link, key);
  assert.deepEqual([state, warnings], ["saved", []]);
  assert.deepEqual(await pythonJson("data/redis/same_content.py", theirs, ours), []);
});

Deno.test("gimlet writer", async (t) => {
  using folder = tempFolder();
  using elsewhere = tempFolder();
  await using redis = await startRedis();
  await prepareRedis(redis.link);
  const publish = (action, path) => python("data/redis/redis_scans.py", action, redis.url, path);

  // These come before any writer has ever run.
  const missed = await publish("trimmed", `${folder.path}/trimmed.h5`);
  const announce = (key, document) =>
    redis.link.together([
      ...document ? [["JSON.SET", `esrf:scan:${key}`, ".", JSON.stringify(document)]] : [],
      ...[0, 1, 4].map((state) => ["XADD", `esrf:stream:${key}`, "*", "state", state]),
      ["XADD", "_SCAN_HISTORY_", "*", "key", `esrf:scan:${key}`],
    ]);
  const scanOf = (key, path, tree, session) => (
    {
      id: { name: "a", number: 1, data_policy: "none", path, session },
      info: { h5maps: { [path]: tree } },
      state_stream: { pk: key },
      data_streams: {},
    }
  );
  const holding = (children) => ({ type: "group", children });
  await announce("GONE");
  await announce("SHAPELESS", { id: 5 });
  await announce("RAGGED", scanOf("RAGGED", `${folder.path}/ragged.h5`, holding({ a: holding({ b: [[1], [2, 3]] }) })));
  await announce(
    "OUTSIDE",
    scanOf("OUTSIDE", `${folder.path}/../${elsewhere.path.split("/").at(-1)}/out.h5`, holding({ a: 1 })),
  );
  Deno.symlinkSync(elsewhere.path, `${folder.path}/link`);
  await announce("LINKED", scanOf("LINKED", `${folder.path}/link/out.h5`, holding({ a: 1 })));
  const selection = (start) => ({ start: [start], count: [2] });
  const source = (at) => ({ vspace: selection(at), src_file: ".", src_dataset: "/a", src_space: selection(0) });
  const virtual = (...starts) => ({
    type: "virtual_dataset",
    dtype: "<i8",
    shape: [2 * starts.length],
    virtual_sources: starts.map(source),
  });
  await announce(
    "VIRTUAL",
    scanOf("VIRTUAL", `${folder.path}/virtual.h5`, holding({ a: [1, 2], whole: virtual(0), joined: virtual(0, 2) })),
  );
  await using writer = await startWriter(
    redis.url,
    "--data-root",
    "/nowhere",
    "--data-root",
    folder.path,
    "--port",
    "0",
  );

  await t.step("saves the scans that it missed, and marks what Redis had trimmed", async () => {
    assert.match((await endOf(redis.link, missed)).warnings[0], /Points 0 to 3 of x were lost/);
    const file = await dump(`${folder.path}/trimmed.h5`);
    assert.deepEqual([file.x, file["x@missing_points"]], [["nan", "nan", "nan", "nan", 4, 5], [0, 4]]);
  });

  await t.step("names the cause of each bad scan, and goes on with the others", async () => {
    assert.match(
      (await endOf(redis.link, "RAGGED")).error,
      /h5maps of .*ragged\.h5 are malformed at \/a\/b: .*rectangular/,
    );
    for (const key of ["OUTSIDE", "LINKED"]) {
      assert.match((await endOf(redis.link, key)).error, /outside this writer's data roots/);
    }
    assert.match(writer.stderr, /GONE is no longer in Redis/);
    assert.match(writer.stderr, /SHAPELESS is malformed: id: /);
    assert.deepEqual([...Deno.readDirSync(elsewhere.path)], []);
  });

  await t.step("writes virtual datasets", async () => {
    await endOf(redis.link, "VIRTUAL");
    const file = await dump(`${folder.path}/virtual.h5`);
    assert.deepEqual([file.whole, file.joined], [[1, 2], [1, 2, 1, 2]]);
  });

  await t.step("links Lima's and Lima2's files, and keeps JSON, in a separate scan file", async () => {
    assert.equal((await endOf(redis.link, await publish("references", `${folder.path}/set/set.h5`))).state, "saved");
    assert.ok(exists(`${folder.path}/set/scan0001/bliss_master.h5`));
    Deno.renameSync(`${folder.path}/set`, `${folder.path}/moved`);
    const entry = await dump(`${folder.path}/moved/set.h5`, "1.1");
    assert.deepEqual([entry["instrument/one/data#"].shape, entry["measurement/new#"].shape], [[5, 2, 2], [5, 2, 2]]);
    assert.deepEqual(entry["measurement/many"].map((frame) => frame[1][1]), [2, 2, 2, 2, 1]);
    assert.deepEqual([JSON.parse(entry["measurement/text"][0]), entry["measurement/one_r1"]], [{ said: "é" }, [
      0,
      1,
      2,
      3,
      4,
    ]]);
    assert.deepEqual([entry["sample/cell#"].dtype, entry["sample/mass#"].dtype], ["int64", "float64"]);
  });

  await t.step("has health and metrics", async () => {
    const url = /listening on (\S+)/.exec(writer.stdout)[1];
    const health = await (await fetch(`${url}/api/health`)).json();
    assert.deepEqual([health.status, health.saved, health.failed], ["degraded", 3, 4]);
    assert.match(await (await fetch(`${url}/metrics`)).text(), /^gimlet_writer_scans_total\{outcome="saved"\} 3$/m);
  });

  await t.step("saves a backlog in its order, and goes past a scan that is still open", async () => {
    const path = `${folder.path}/backlog.h5`;
    writer.signal("SIGSTOP");
    await using publisher = startPython("data/redis/redis_scans.py", "backlog", redis.url, path);
    const keys = (await publisher.line()).split(" ");
    writer.signal("SIGCONT");
    await endOf(redis.link, keys.at(-1));
    await publisher.send("");
    for (const key of keys) assert.deepEqual((await endOf(redis.link, key)).warnings, []);
    const [file, master] = await Promise.all([dump(path), dump(`${path}.master`)]);
    assert.deepEqual(file[""], keys.map((_, index) => `${index + 1}.1`));
    for (let number = 1; number <= keys.length; number++) {
      const point = number % 5 ? number : [number, number, number];
      assert.deepEqual(master[`${number}.1/x`], Array(1 + number % 7 * 20).fill(point));
    }
  });

  await t.step("goes on after Redis has restarted empty, and stops at SIGTERM", async () => {
    await redis.restart();
    await until(() =>
      announce("AFTER", scanOf("AFTER", `${folder.path}/after.h5`, holding({ a: 1 }))).then(() => true, () => false)
    );
    assert.equal((await endOf(redis.link, "AFTER")).state, "saved");
    assert.equal((await writer.kill("SIGTERM")).code, 0);
  });

  await t.step("with a session, leaves the others' scans alone", async () => {
    await using _own = await startWriter(redis.url, "--session", "mine", "--from", "now");
    for (const session of ["other", "mine"]) {
      await announce(session, scanOf(session, `${folder.path}/${session}.h5`, holding({ a: 1 }), session));
    }
    await endOf(redis.link, "mine");
    assert.ok(!exists(`${folder.path}/other.h5`));
  });
});

Deno.test("passwords, sockets and TLS are taken from the URL, and a password is never shown", async () => {
  using folder = tempFolder();
  await using redis = await startRedis("--requirepass", "s3cret/@", "--unixsocket", `${folder.path}/redis.sock`);
  const { cert, key } = await makeCertificate(folder.path);
  using secure = startRelay(redis.port, { cert: Deno.readTextFileSync(cert), key: Deno.readTextFileSync(key) });
  const login = ":s3cret%2F%40@";
  for (
    const url of [
      `redis://${login}127.0.0.1:${redis.port}/0`,
      `unix://${login}${folder.path}/redis.sock`,
      `rediss://${login}127.0.0.1:${secure.port}?ssl_ca_certs=${cert}`,
    ]
  ) {
    await using writer = await startWriter(url);
    assert.doesNotMatch(writer.stdout + writer.stderr, /s3cret/);
  }
  const refused = await gimlet(["writer", "--redis", `redis://:wr0ng@127.0.0.1:${redis.port}`]);
  assert.deepEqual([
    refused.code,
    /refuses the user or the password/.test(refused.stderr),
    /wr0ng/.test(refused.stderr),
  ], [2, true, false]);
  for (const url of ["http://:s3cret@host", "redis://:s3cret/x@host", "redis://:s3cret@", "host:6379"]) {
    assert.throws(
      () => parseRedisUrl(url),
      ({ message }) => /URL is not valid/.test(message) && !/s3cret/.test(message),
    );
  }
});

Deno.test("a Redis of the wrong kind is named as such", async () => {
  await using plain = await startRedis("--no-modules");
  assert.match((await gimlet(["writer", "--redis", plain.url])).stderr, /has no JSON module/);
  await using newer = await startRedis();
  await newer.link.call("SET", "_PROTOCOL_VERSION_", "2");
  const { code, stderr } = await gimlet(["writer", "--redis", newer.url]);
  assert.deepEqual([code, /version "2" of blissdata's protocol/.test(stderr)], [2, true]);
});

Deno.test("--log leaves out what is below its level", async () => {
  using folder = tempFolder();
  await using redis = await startRedis();
  await prepareRedis(redis.link);
  async function logged(level) {
    await using writer = await startWriter(redis.url, `--log=${level}`);
    await endOf(
      redis.link,
      await python("data/redis/redis_scans.py", "trimmed", redis.url, `${folder.path}/${level}.h5`),
    );
    return (await writer.kill("SIGTERM")).stderr;
  }
  assert.match(await logged("info"), /INFO .* is saved in/);
  assert.doesNotMatch(await logged("WARNING"), /INFO/);
  assert.match((await gimlet(["writer", "--log=loud"])).stderr, /--log cannot be "loud"/);
});
