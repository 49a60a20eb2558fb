// The basic policy, with a key that is a function. As policies/experiment.ts, it imports "./_basic.ts",
// which `gimlet eject policies/_basic.ts` copies into the site.
import { basicPolicy } from "./_basic.ts";

export default basicPolicy({
  experiment: ({ user_name }) => user_name === "seb" ? "mx1921" : "unknown",
});
