import { type ResponseSource, ready } from "./source.js";

/** The response that a rule or a plugin gave. */
export const fromRule: ResponseSource = ({ ruleResponse }) => ruleResponse && ready(ruleResponse);
