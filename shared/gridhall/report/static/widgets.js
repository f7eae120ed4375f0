// The design system's parts that need more than a class name.
"use strict";

((G) => {
  const { el, fill } = G;

  /** `tone` is "good", "warn" or "bad"; a badge may also be "plain". */
  G.badge = (text, tone) => el("span.badge", { class: tone }, text);
  G.notice = (text, tone) =>
    el("p.notice", { class: tone, role: tone === "bad" ? "alert" : "status" }, text);

  G.card = (title, ...children) => el("section.card", el("h2", title), children);

  G.field = (label, control, hint) =>
    el("label.field", label, control, hint && el("span.hint", hint));

  /** A self-contained page's own heading, above a badge for each fact. `first` leads the badges. */
  G.pageHeader = (description, facts, first) =>
    el(
      "header.stack.tight",
      document.querySelector("#page h1"),
      description && el("p.muted", description),
      el(
        ".row",
        first,
        facts.filter(Boolean).map((fact) => G.badge(fact, "plain")),
      ),
    );

  /** Headline figures, from [label, value, hint] lists. */
  G.stats = (figures) =>
    el(
      "dl.stats",
      figures
        .filter(Boolean)
        .map(([label, value, hint]) =>
          el(".card.stat", el("dt", label), el("dd.value", value), hint && el("dd.hint", hint)),
        ),
    );

  /** `columns` are {title, cell(row, index), text}. Unless `text` is set, they hold numbers. */
  G.table = (label, columns, rows, isCurrent = () => false) => {
    const shown = columns.filter(Boolean);
    const align = (column) => (column.text ? null : "number");
    const head = shown.map((column) =>
      el("th", { scope: "col", class: align(column) }, column.title),
    );
    const body = rows.map((row, index) =>
      el(
        "tr",
        { class: isCurrent(row) && "current" },
        shown.map((column) => el("td", { class: align(column) }, column.cell(row, index))),
      ),
    );
    return el(
      ".table-scroll",
      { tabindex: 0, role: "region", "aria-label": label },
      el("table", el("thead", el("tr", head)), el("tbody", body)),
    );
  };

  /** Tabs over one `panel`, worked by mouse or arrow keys. `set([{key, title}], key)` fills them. */
  G.tabs = (label, panel, onSelect) => {
    const element = el(".tabs", { role: "tablist", "aria-label": label, onkeydown: move });
    let listed = "";
    panel.id ||= G.uniqueId();
    panel.setAttribute("role", "tabpanel");

    function move(event) {
      const buttons = [...element.children];
      const at = buttons.indexOf(document.activeElement);
      const to = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }[event.key];
      if (to === undefined) return;
      event.preventDefault();
      const button = buttons.at(to % buttons.length);
      button.focus();
      button.click();
    }

    function set(tabs, selected) {
      const wanted = JSON.stringify(tabs.map(({ key, title }) => [key, title]));
      if (wanted !== listed) {
        listed = wanted;
        const common = { type: "button", role: "tab", "aria-controls": panel.id };
        const button = ({ key, title }) =>
          el("button", { ...common, id: G.uniqueId(), onclick: () => onSelect(key) }, title);
        fill(element, tabs.map(button));
      }
      tabs.forEach(({ key }, index) => {
        const button = element.children[index];
        button.setAttribute("aria-selected", key === selected);
        button.tabIndex = key === selected ? 0 : -1;
        if (key === selected) panel.setAttribute("aria-labelledby", button.id);
      });
    }
    return { element, set };
  };

  /** A choice of numbers, between buttons for the previous and the next. `set(numbers, chosen)`. */
  G.stepper = (label, onSelect) => {
    let numbers = [];
    const select = el("select", {
      id: G.uniqueId(),
      onchange: () => onSelect(Number(select.value)),
    });
    const step = (by, word, sign) => {
      const onclick = () => {
        const next = numbers[select.selectedIndex + by];
        if (next !== undefined) onSelect(next);
      };
      const name = `${word} ${label.toLowerCase()}`;
      return el("button", { type: "button", "aria-label": name, onclick }, sign);
    };
    const [back, on] = [step(-1, "Previous", "‹"), step(1, "Next", "›")];

    function set(choices, chosen) {
      if (choices.join() !== numbers.join()) {
        fill(
          select,
          choices.map((value) => el("option", { value }, value)),
        );
      }
      numbers = choices;
      select.value = chosen;
      // Not `disabled`, which would take the keyboard's focus away at either end.
      back.setAttribute("aria-disabled", chosen === numbers[0]);
      on.setAttribute("aria-disabled", chosen === numbers.at(-1));
    }
    return {
      element: el(".stepper", el("label", { for: select.id }, label), back, select, on),
      set,
    };
  };
})(window.Gridhall);
