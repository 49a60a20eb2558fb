import { defineComponent, MessageReply, strictString, v } from "gimlet";

// Each other .ts file in this folder is an actor, unless its name starts with _.
export default defineComponent({
  // Keys of config/greeter.yml. Grants go there too, under `permissions`; without them it has none.
  config: v.object({ greeting: v.optional(v.string(), "Hello") }),

  routes: (route) => [
    // GET /api/greeter/hello?name=world
    route.get("/hello", {
      summary: "Greet someone",
      input: v.object({ name: v.optional(strictString("words")) }),
      output: { 200: MessageReply },
      handle: ({ config, input, user }) => ({ message: `${config.greeting}, ${input.name ?? user.name}` }),
    }),
  ],
});
