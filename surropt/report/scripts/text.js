// Numbers and users' text, as the page shows them.

const byId = (id) => document.getElementById(id);

// Plotly reads tags in its labels.
function plain(text) {
  return String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
}

// A value with so many significant digits. A whole number keeps all of its own.
function brief(value, digits) {
  if (typeof value !== "number") return String(value ?? "");
  const size = Math.abs(value);
  const large = 10 ** Math.max(7, digits);
  if (Number.isInteger(value) && size < large) return String(value);
  if (size < 1e-3 || size >= large) return value.toExponential(digits - 1);
  return String(Number(value.toPrecision(digits)));
}
