import { Hono } from "hono";
import type { Agent } from "../agent/agent.ts";
import { Failure, kindOf } from "../base/errors.ts";
import { absentComponentRoutes, daiquiriRoutes } from "./daiquiri/daiquiri-routes.ts";
import { inDaiquirisDialect, isFromDaiquiri } from "./daiquiri/dialect.ts";
import { openApiDocument, operationsOf } from "./openapi.ts";
import { answerPluginRequest } from "./plugin-routes.ts";
import { referencePage } from "./reference-page.ts";
import { errorResponse, json } from "./responses.ts";
import { Anything, identify, type Route, route, serve } from "./route.ts";
import { loginRoutes, peopleRoutes } from "./routes/access-routes.ts";
import { batchRoutes } from "./routes/batch-routes.ts";
import { formRoutes } from "./routes/form-routes.ts";
import { hardwareRoutes } from "./routes/hardware-routes.ts";
import { historyRoutes } from "./routes/history-routes.ts";
import { interlockRoutes } from "./routes/interlock-routes.ts";
import { logbookRoutes } from "./routes/logbook-routes.ts";
import { processingRoutes } from "./daiquiri/processing-routes.ts";
import { resultRoutes } from "./routes/result-routes.ts";
import { procedureRoutes } from "./routes/procedure-routes.ts";
import { queueRoutes } from "./routes/queue-routes.ts";
import { recordRoutes } from "./routes/record-routes.ts";
import { reloadRoutes } from "./routes/reload-routes.ts";
import { savingRoutes, writingMonitor } from "./routes/saving-routes.ts";
import { scanDataRoutes } from "./routes/scan-data-routes.ts";
import { scanNoteRoutes } from "./routes/scan-note-routes.ts";
import { scanRoutes } from "./routes/scan-routes.ts";
import { sessionRoutes } from "./routes/session-routes.ts";
import { spectrumRoutes } from "./routes/spectrum-routes.ts";
import { statusRoutes } from "./routes/status-routes.ts";

export type App = Hono<{ Bindings: { address: string } }>;

/** Answers a GET outside the API, or declines with undefined. */
export type Pages = (request: Request) => Promise<Response | undefined>;

function coreRoutes(agent: Agent): Route[] {
  const writing = writingMonitor(agent);
  const { beamline } = agent.site.app;
  const groups = [
    loginRoutes,
    peopleRoutes,
    sessionRoutes,
    daiquiriRoutes,
    processingRoutes,
    recordRoutes,
    logbookRoutes,
    hardwareRoutes,
    historyRoutes,
    interlockRoutes,
    reloadRoutes,
    procedureRoutes,
    batchRoutes,
    queueRoutes,
    formRoutes,
    scanNoteRoutes,
    resultRoutes,
    scanRoutes,
    scanDataRoutes,
    spectrumRoutes,
  ];
  const routes: Route[] = [
    ...groups.flatMap((group) => group(agent)),
    ...savingRoutes(agent, writing),
    ...statusRoutes(agent, writing),
    route({
      method: "get",
      path: "/api/openapi.json",
      summary: "This API in OpenAPI 3.1. With a token it includes the routes of plugins",
      access: "public",
      output: Anything,
      handle: async ({ origin }) => openApiDocument(await operationsOf(agent, routes, origin), beamline),
    }),
    route({
      method: "get",
      path: "/api/docs",
      summary: "The same as a page",
      access: "public",
      output: "text/html",
      handle: async ({ origin }) =>
        await referencePage(await operationsOf(agent, routes, origin), beamline, origin !== undefined),
    }),
  ];
  return routes;
}

/** `withDaiquiri` says that Daiquiri's client is among the pages. */
export function buildApp(agent: Agent, pages?: Pages, withDaiquiri = false): App {
  const app: App = new Hono({ strict: false });
  // That client asks for this on its login page.
  app.get("/api/scans/status", async ({ req: { raw } }, next) => {
    const isEarly = withDaiquiri && isFromDaiquiri(raw) && !identify(agent, raw);
    return isEarly ? json({ scanid: null, progress: 0 }) : await next();
  });
  for (const definition of coreRoutes(agent)) {
    const handler = serve(agent, withDaiquiri ? inDaiquirisDialect(agent, definition) : definition);
    app.on(
      definition.method,
      definition.path,
      (c) => handler({ request: c.req.raw, address: c.env.address }, c.req.param()),
    );
  }
  for (const definition of absentComponentRoutes()) {
    const handler = serve(agent, definition);
    app.on(definition.method, definition.path, async ({ req: { raw: request }, env: { address } }, next) => {
      const isOwn = !identify(agent, request) || await agent.components.find("baseUrl", definition.path.split("/")[2]!);
      return await (isOwn ? next() : handler({ request, address }, {}));
    });
  }
  app.all("/api/*", (c) => answerPluginRequest(agent, c.req.raw));
  app.all("*", async (c) => {
    const page = c.req.method === "GET" || c.req.method === "HEAD" ? await pages?.(c.req.raw) : undefined;
    return page ?? errorResponse(new Failure("missing", "There is nothing here. The API is described at /api/docs."));
  });
  app.onError((error, c) => {
    if (kindOf(error) === "failed" && !c.req.raw.signal.aborted) {
      agent.log.error(
        "app",
        `${c.req.method} ${c.req.path}: ${error instanceof Failure ? error.message : error.stack}`,
      );
    }
    return errorResponse(error);
  });
  return app;
}
