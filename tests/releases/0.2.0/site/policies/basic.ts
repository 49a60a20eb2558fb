// Paths from a template. To add a key that is a function, pass it here:
//   basicPolicy({ experiment: ({ user_name }) => user_name === "opid00" ? "commissioning" : "visitor" })
import { basicPolicy } from "./_basic.ts";

export default basicPolicy();
