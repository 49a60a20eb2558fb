import { shipped } from "../../../core/base/self.ts";
import { pathToFileURL } from "../../../core/base/path.ts";
import { until } from "../../support/basics.ts";
import { isAlive } from "../../support/site.ts";

Deno.test("a helper process that is stuck does not outlive its parent", async () => {
  const code = `import { dieWithParent } from "${pathToFileURL(shipped("core/base/wire/lifeline.ts"))}";
    dieWithParent(); console.log(Deno.pid); for (const end = Date.now() + 90_000; Date.now() < end;);`;
  const args = ["-c", '"$0" eval "$1" & wait', Deno.execPath(), code];
  const parent = new Deno.Command("sh", { args, stdout: "piped", stderr: "null", env: { NO_COLOR: "1" } }).spawn();
  const output = parent.stdout.getReader();
  const pid = Number(new TextDecoder().decode((await output.read()).value));
  await until(() => isAlive(pid));
  parent.kill("SIGKILL");
  await Promise.all([parent.status, output.cancel()]);
  await until(() => !isAlive(pid), "the orphan to end");
});
