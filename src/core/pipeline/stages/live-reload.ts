import { replaceSearch } from "../../messages/http/request.js";
import type { RequestStage } from "../stage.js";

/** Takes off the parameter with which a page asks for a stylesheet again. */
export const dropSwapMark: RequestStage = ({ request }) =>
  replaceSearch(request, request.address.search.replace(/[?&]__replay=\d+$/, ""));
