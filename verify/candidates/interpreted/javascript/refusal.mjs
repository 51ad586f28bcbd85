// What is wrong with the user's input, in one line.

export class Refusal extends Error {}

export function describe(error) {
  try {
    return error instanceof Refusal ? error.message : String(error).trim().split("\n")[0];
  } catch {
    return "it threw an object that has no text";
  }
}
