import { defineDriver } from "gimlet";
const chunk = atob("AAAAAAAAAMAAACAAAAAALReqAQAXzAEAF/ABACcA/wIAJwD/BABAAAD//xAABgIADBAADwIASFAAAAAAAA==");
export default defineDriver({
  camera: {
    connect: () => ({
      data: { dtype: "uint16", shape: [8, 12] },
      compression: "bslz4",
      acquire: () => Uint8Array.from(chunk, (letter) => letter.charCodeAt(0)),
    }),
  },
});
