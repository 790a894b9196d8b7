// The Events page.
import { card } from "./helpers.js";

export function start(main) {
  main.append(card("Events"));
}
