// A labelled field whose value the server owns, with room for the server's objection beside it.

import { make, setText } from "./dom.js";

export class Field {
  /** The user has typed what the server has not taken, so frames must leave it alone. */
  #edited = false;
  #value = "";

  /**
   * @param {string} id
   * @param {string} label
   * @param {(value: string) => Promise<unknown>} submit
   * @param {string[]} [choices]
   */
  constructor(id, label, submit, choices) {
    this.input = choices
      ? make("select", { id }, ...choices.map((choice) => make("option", {}, choice)))
      : make("input", { id, type: "text", autocomplete: "off", spellcheck: false, maxLength: 100 });
    this.error = make("p", { id: `${id}-error`, className: "error", role: "alert" });
    this.input.setAttribute("aria-describedby", this.error.id);
    this.element = make("div", { className: "field" }, make("label", { htmlFor: id }, label), this.input, this.error);

    this.input.oninput = () => (this.#edited = true);
    this.input.onchange = () => {
      const typed = this.input.value;
      submit(typed).then(() => {
        this.#edited = this.input.value !== typed;
        this.#object("");
      }, (error) => this.#object(error.message));
    };
    this.input.onkeydown = (event) => {
      if (event.key === "Escape") this.reset();
    };
  }

  /** @param {string} message */
  #object(message) {
    setText(this.error, message && `⚠ ${message[0].toUpperCase()}${message.slice(1)}.`);
    this.input.ariaInvalid = String(Boolean(message));
  }

  /** Forgets what was typed. */
  reset() {
    this.#edited = false;
    this.input.value = this.#value;
    this.#object("");
  }

  /** @param {string} value the server's */
  show(value) {
    const hasFocus = document.activeElement === this.input;
    this.#value = value;
    if (!hasFocus && this.input.value === value) this.reset();
    if (!this.#edited && !hasFocus) this.input.value = value;
  }
}
