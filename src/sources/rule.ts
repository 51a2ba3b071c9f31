import { type AnswerSource, ready } from "./source.js";

/** The answer that a rule or a plugin gave. */
export const fromRule: AnswerSource = ({ ruleAnswer }) => ruleAnswer && ready(ruleAnswer);
