// Numbers as people type and paste them. Anything in doubt is refused, never guessed.

const LARGEST = 1e9;
const PLAIN = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
// "1,250" is 1250 in one country and 1.25 in the next.
const inDoubt = (mark) => new RegExp(`^[-+]?[1-9]\\d{0,2}[${mark}]\\d{3}$`);
const WRITES_COMMAS = (1.5).toLocaleString().includes(",");

const bare = (text) =>
  text
    .replace(/^\s*\p{Sc}|\p{Sc}\s*$/gu, "")
    .replace(/(?<=\d)[\s'’](?=\d{3}(?!\d))/g, "")
    .replace("−", "-")
    .trim();

/** The decimal mark that a text settles, if it does. */
function markIn(text) {
  if (/^[-+]?\d{1,3}(\.\d{3})+,\d+$/.test(text)) return ",";
  if (/^[-+]?\d{1,3}(,\d{3})+\.\d+$/.test(text)) return ".";
  return [".", ","].find(
    (mark) => new RegExp(`^[-+]?\\d*[${mark}]\\d+$`).test(text) && !inDoubt(mark).test(text),
  );
}

const withPoint = (text, mark) =>
  mark === "," ? text.replaceAll(".", "").replace(",", ".") : text.replaceAll(",", "");

/** A number as text that `readNumber` gives back exactly. */
export function writeNumber(value) {
  const text = String(value ?? "");
  return WRITES_COMMAS && inDoubt(".").test(text) ? `${text}0` : text;
}

/** {value}, which is null for an empty cell, or {fault}. */
export function readNumber(typed) {
  const text = bare(typed);
  if (!text) return { value: null };
  if (inDoubt(WRITES_COMMAS ? ".," : ",").test(text)) {
    const [whole, decimal] = [text.replace(/[.,]/, ""), `${text}0`];
    return { fault: `${text} can be read two ways. Write ${whole}, or ${decimal} for a decimal.` };
  }
  const mark = markIn(text);
  const plain = mark ? withPoint(text, mark) : text;
  if (!PLAIN.test(plain)) return { fault: "This is not a number. Write one such as 21.5." };
  if (Math.abs(Number(plain)) > LARGEST) return { fault: "This is too large. Lower it." };
  return { value: Number(plain) };
}

/** Pasted cells as rows of text. One cell's decimal mark settles those in doubt. */
export function pastedCells(text) {
  const lines = text.replace(/[\r\n]+$/, "").split(/\r\n|\r|\n/);
  const rows = lines.map((line) => line.split("\t").map(bare));
  const [mark, other] = new Set(rows.flat().map(markIn).filter(Boolean));
  const settled = (cell) =>
    mark && !other && inDoubt(".,").test(cell) ? writeNumber(Number(withPoint(cell, mark))) : cell;
  return rows.map((row) => row.map(settled));
}

/** One number, or a list of them with spaces, semicolons or ", " between. */
export function readSeries(text, what) {
  const read = text
    .trim()
    .split(/[\s;]+/)
    .map((item) => readNumber(item.replace(/,$/, "")));
  const wrong = read.find(({ value }) => value === undefined || value === null);
  if (wrong) throw new Error(`${what}: ${wrong.fault ?? "Give a number."}`);
  return read.length === 1 ? read[0].value : read.map(({ value }) => value);
}
