// The parts of the public surface. Each can `describe` today's Gimlet, and list the `breaks` between two descriptions.
import * as commands from "./commands.ts";
import * as config from "./config.ts";
import * as exports from "./exports.ts";
import * as routes from "./routes.ts";
import * as traffic from "./traffic.ts";

export const PARTS = { exports, commands, config, routes, traffic };
