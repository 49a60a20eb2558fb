// What the tests of both providers share.
import assert from "node:assert/strict";
import { shipped } from "../../core/base/self.ts";
import { until } from "../support/basics.ts";
import { clientOf } from "../support/site.ts";

/** The manual's example that has this key, with some of its text replaced. */
export function documented(key, replacements) {
  const blocks = Deno.readTextFileSync(shipped("docs/deploying/deploy.md")).split("```");
  let text = blocks.find((block) => block.startsWith("yaml") && block.includes(`${key}:`)).slice("yaml".length);
  for (const [from, to] of Object.entries(replacements)) {
    assert.ok(text.includes(from), from);
    text = text.replace(from, to);
  }
  return text;
}

/** Gives the answer's `status` and `error`, and after a success a client with its `user` and `sessions`. */
export async function tryLogin(agent, credentials) {
  const { status, body } = await clientOf(agent.url).call("POST", "/authenticator/login", credentials);
  if (status !== 200) return { status, error: body.error };
  const client = clientOf(agent.url, body.token);
  const sessions = async () => (await client.get("/metadata/sessions")).rows.map(({ session }) => session).sort();
  return { ...client, status, user: await client.get("/metadata/users/current"), sessions };
}

export async function assertCanStop(agent, user) {
  await agent.takeBaton();
  await agent.put("/queue", { state: true });
  const uid = await agent.start("samplescan/timescan", { count_time: 0.01 });
  await until(async () => (await agent.get("/scans/status")).scanid);
  await user.post("/stop");
  assert.equal((await agent.ended(uid)).status, "aborted");
}

export async function assertNowhere(agent, secret) {
  const paths = [
    "/config",
    "/components/config",
    "/authenticator/providers",
    "/audit?per_page=1000",
    "/saving/catalogue",
  ];
  const answers = await Promise.all(paths.map((path) => agent.get(path)));
  assert.ok(!`${JSON.stringify(answers)}${agent.process.stderr}`.includes(secret));
}
