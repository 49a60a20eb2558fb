// A logbook: routes with checked input and output, guards, events, and a method for other components.
import {
  type ComponentContext,
  defineComponent,
  ErrorReply,
  MessageReply,
  paginated,
  reply,
  strictString,
  v,
} from "gimlet";

const Note = v.object({
  noteid: v.pipe(v.number(), v.integer(), v.description("The note's number")),
  text: v.string(),
  author: v.string(),
  proposal: v.optional(v.string()),
});
type Note = v.InferOutput<typeof Note>;

const ById = v.object({ noteid: v.pipe(v.number(), v.integer()) });

const notesIn = async ({ storage }: ComponentContext): Promise<Note[]> => await storage.get<Note[]>("notes") ?? [];

export default defineComponent({
  config: v.strictObject({ heading: v.string(), secret: v.optional(v.string()) }),
  exportConfig: ["heading"],
  baseUrl: "logbook",
  namespace: "news",

  routes: (route) => [
    route.get("/", {
      summary: "The notes",
      paged: true,
      ordered: true,
      filtered: true,
      output: { 200: paginated(Note) },
      async handle(context) {
        const { page, per_page, order, order_by, s = "" } = context.input;
        const found = (await notesIn(context)).filter(({ text }) => text.includes(s));
        if (order_by === "text") found.sort((a, b) => a.text.localeCompare(b.text));
        if (order === "desc") found.reverse();
        return { total: found.length, rows: found.slice((page - 1) * per_page, page * per_page) };
      },
    }),
    route.get("/:noteid", {
      params: ById,
      output: { 200: Note, 404: v.pipe(ErrorReply, v.description("There is no such note")) },
      handle: async (context) =>
        (await notesIn(context)).find(({ noteid }) => noteid === context.params.noteid) ??
          reply(404, { error: "There is no such note." }),
    }),
    route.post("/", {
      control: true,
      input: v.object({ text: strictString("line") }),
      output: { 201: Note },
      async handle(context) {
        const { input, user, session, storage, emit } = context;
        const notes = await notesIn(context);
        const note = { noteid: notes.length + 1, text: input.text, author: user.name, proposal: session?.proposal };
        await storage.set("notes", [...notes, note]);
        await emit("message", note);
        return reply(201, note);
      },
    }),
    route.delete("/", {
      staff: true,
      output: { 200: MessageReply },
      async handle({ storage, config }) {
        await storage.set("notes", []);
        return { message: `${config.heading} is empty.` };
      },
    }),
    route.get("/review", {
      permission: "reviewer",
      handle: ({ user }) => ({ staff: user.staff, admin: user.can("super_admin") }),
    }),
  ],

  on: {
    async typing(payload, { user, emit }) {
      await emit("typing", { user: user.name, payload });
      return "heard";
    },
  },

  methods: { count: async (_input, context) => (await notesIn(context)).length },
});
