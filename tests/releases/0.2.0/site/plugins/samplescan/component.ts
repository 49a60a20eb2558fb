import { defineComponent } from "gimlet";

// The actors beside this file need nothing from it. Routes and events of your own would go here.
export default defineComponent({});
