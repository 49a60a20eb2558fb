import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { People } from "../../../core/people/access/people.ts";
import { MIGRATIONS } from "../../../core/base/store/migrations.ts";
import { Store } from "../../../core/base/store/store.ts";
import { tempFolder } from "../../support/basics.ts";

const schemaOf = (store) => store.all("SELECT name, sql FROM sqlite_master ORDER BY name");

Deno.test("a database of each earlier version migrates to the present one, with what it held", async () => {
  using fresh = tempFolder();
  const newest = new Store(fresh.path);
  for (let version = 1; version < MIGRATIONS.length; version++) {
    using folder = tempFolder();
    const old = new Store(folder.path, { migrations: MIGRATIONS.slice(0, version) });
    old.keyValues("scan_numbers").set("a.h5", 2n ** 60n);
    old.run("INSERT INTO scans (key, body) VALUES ('a', '{}'), ('b', '{}')");
    await old.close();
    const store = new Store(folder.path);
    assert.deepEqual(schemaOf(store), schemaOf(newest));
    assert.equal(store.keyValues("scan_numbers").get("a.h5"), 2n ** 60n);
    assert.deepEqual(new People(store).list(), []);
    await store.write("DELETE FROM scans WHERE key = 'a'");
    assert.deepEqual([store.sizeOf("scans"), store.sizeOf("items")], [1, 0]);
    await store.close();
  }
  await newest.close();
});

Deno.test("a migration that fails changes nothing", async () => {
  using folder = tempFolder();
  await new Store(folder.path).close();
  assert.throws(
    () => new Store(folder.path, { migrations: [...MIGRATIONS, "DROP TABLE scans; NONSENSE"] }),
    /Cannot open/,
  );
  const store = new Store(folder.path);
  assert.deepEqual(store.all("SELECT * FROM scans"), []);
  await store.close();
});

Deno.test("a database from a newer Gimlet, or a damaged one, is refused with the remedy", async () => {
  using folder = tempFolder();
  await new Store(folder.path, { migrations: [...MIGRATIONS, "CREATE TABLE later (a)"] }).close();
  assert.throws(() => new Store(folder.path), /newer Gimlet.*Start the newer one/);
  Deno.writeTextFileSync(`${folder.path}/gimlet.db`, "not a database, and long enough to be read as one");
  assert.throws(() => new Store(folder.path), /Restore it from a backup/);
});

Deno.test("records wait for a database that another program has locked, and arrive in their order", async () => {
  using folder = tempFolder();
  const errors = [];
  const store = new Store(folder.path, { threaded: true, onError: (message) => errors.push(message) });
  const other = new DatabaseSync(store.path);
  other.exec("BEGIN IMMEDIATE");
  const add = (key) => store.run("INSERT INTO scans (key, body) VALUES (?, '{}')", key);
  const values = store.keyValues("test");
  const records = [add("first"), add("second")];
  values.set("key", 1);
  await assert.rejects(store.transaction(() => add("refused")), /gimlet.db cannot be written.*locked/);
  records.push(add("third"));
  assert.deepEqual([values.get("key"), store.sizeOf("scans"), errors.length], [1, 0, 1]);
  assert.match(store.error, /locked/);

  other.close();
  await Promise.all(records);
  assert.deepEqual(store.all("SELECT key FROM scans ORDER BY rowid").map(({ key }) => key), [
    "first",
    "second",
    "third",
  ]);
  assert.deepEqual([values.get("key"), store.error, errors.length], [1, undefined, 1]);
  await store.close();
});

Deno.test("a transaction that fails takes none of the others of its commit with it", async () => {
  using folder = tempFolder();
  const store = new Store(folder.path, { threaded: true });
  const add = (...keys) =>
    store.transaction(() => keys.forEach((key) => store.run("INSERT INTO scans (key, body) VALUES (?, '{}')", key)));
  const outcomes = await Promise.allSettled([add("a"), add("b"), add("c", "b"), add("d")]);
  assert.deepEqual(outcomes.map(({ status }) => status), ["fulfilled", "fulfilled", "rejected", "fulfilled"]);
  assert.deepEqual(store.all("SELECT key FROM scans ORDER BY rowid").map(({ key }) => key), ["a", "b", "d"]);
  await store.close();
});
