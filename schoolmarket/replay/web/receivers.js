// Every school that took in a closed one's children. `onPick` is given a receiver's identifier.

function receiversOf(closure, onPick) {
  const cell = (...texts) => html("td", { class: "n" }, ...texts);
  const heading = (text, isNumber) => html("th", { scope: "col", class: isNumber && "n" }, text);
  const row = (each) =>
    html(
      "tr",
      {},
      html("td", {}, each.id == null ? each.name : html("button", { class: "sm-link", onclick: () => onPick(each.id) }, each.name)),
      cell(whole(each.children)),
      cell(each.students, each.full && html("small", { class: "sm-help" }, `${each.full} full`)),
    );
  return html(
    "section",
    { class: "sm-receivers" },
    html("h3", {}, `Where its children went in fall ${closure.year}`),
    html("p", { class: "sm-help" }, `${closure.sentence} `, html("b", {}, closure.trips)),
    html(
      "table",
      {},
      html("thead", {}, html("tr", {}, heading("Receiver"), heading("Took in", true), heading("Students before and after", true))),
      html("tbody", {}, ...closure.receivers.map(row)),
      html("tfoot", {}, html("tr", {}, html("td", {}, "Displaced"), cell(whole(closure.displaced)), cell())),
    ),
    html("p", { class: "sm-help" }, closure.notes),
  );
}
