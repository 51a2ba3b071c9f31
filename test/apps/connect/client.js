import { createClient } from "@connectrpc/connect";
import { createConnectTransport, createGrpcWebTransport } from "@connectrpc/connect-web";
import { buttons } from "../support/page.js";
import { Shop } from "./schema.js";

const { protocol } = await (await fetch("/settings")).json();
const transport = { Connect: createConnectTransport, "gRPC-web": createGrpcWebTransport }[protocol];
const shop = createClient(Shop, transport({ baseUrl: "/", useBinaryFormat: true }));
const mine = new Set();
const describe = ({ id, product }) => `${product}${mine.has(id) ? " (mine)" : ""}`;
const product = async (number) => (await shop.getProduct({ product: number, at: BigInt(Date.now()) })).name;

buttons({
  tea: () => product(200),
  jam: () => product(300),
  async add() {
    const id = crypto.randomUUID();
    mine.add(id);
    return describe(await shop.addToCart({ id, product: 200 }));
  },
  cart: async () => `cart: ${(await shop.getCart({})).items.map(describe)}`,
});
