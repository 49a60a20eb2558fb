// The source differs from the packed file in how it starts its processes and finds its modules.
import { useSource } from "../support/site.ts";

// Without a built Gimlet, these files have run on the source already.
if (Deno.env.has("GIMLET_TEST_EXECUTABLE")) {
  useSource();
  await import("./drop_in_test.ts");
  await import("./sandbox_test.ts");
}
