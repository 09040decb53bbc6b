// The page reads without this script. It holds no data: it takes numbers from attributes, and moves
// names from one element to another as text, so that a name can never run as code.
"use strict";

const all = (selector, root = document) => [...root.querySelectorAll(selector)];

function enableSorting(table) {
  const headings = [...table.tHead.rows[0].cells];
  const groups = [...table.tBodies]; // One for each row, together with the row of its evidence.
  const collator = new Intl.Collator("en", { numeric: true });

  function sortBy(column, direction) {
    const cell = (group) => group.rows[0].cells[column];
    function compare(first, second) {
      const [a, b] = [cell(first), cell(second)];
      if (a.dataset.value === undefined) {
        return direction * collator.compare(a.textContent, b.textContent);
      }
      const [x, y] = [parseFloat(a.dataset.value), parseFloat(b.dataset.value)];
      if (isNaN(x) || isNaN(y)) return isNaN(x) - isNaN(y); // Missing values go last either way.
      return direction * (x - y);
    }
    table.append(...[...groups].sort(compare));
  }

  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.type = "button";
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => {
      const ascending = heading.getAttribute("aria-sort") !== "ascending";
      headings.forEach((each) => each.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
      sortBy(column, ascending ? 1 : -1);
    });
  });
}

// The clusters in each group after the merges up to a separation, the largest cluster first.
function groupsAt(separation, merges, sizes) {
  const members = sizes.map((_, cluster) => [cluster]);
  for (const [left, right, height] of merges) {
    if (height > separation) break;
    members.push([...members[left], ...members[right]]);
    members[left] = members[right] = null;
  }
  const largestFirst = (a, b) => sizes[b] - sizes[a] || a - b;
  return members.filter(Boolean).map((group) => group.sort(largestFirst));
}

function enableSlider(tree) {
  const { merges, sizes, colors, separations } = JSON.parse(tree.dataset.tree);
  const slider = document.getElementById("cut");
  const ofCluster = (selector, cluster) => all(`${selector}[data-cluster="${cluster}"]`);
  const names = sizes.map((_, cluster) => ofCluster(".leaf", cluster)[0].textContent);

  function listItem(group) {
    const item = document.createElement("li");
    item.style.borderColor = colors[group[0]];
    item.textContent = group.map((cluster) => names[cluster]).join(" + ");
    return item;
  }

  function show() {
    const separation = separations[slider.value];
    const groups = groupsAt(separation, merges, sizes);
    for (const group of groups) {
      for (const cluster of group) {
        const color = colors[group[0]];
        ofCluster("#merged-map use", cluster).forEach((dots) => dots.setAttribute("stroke", color));
        ofCluster(".leaf", cluster).forEach((leaf) => (leaf.style.borderColor = color));
        const role = group.length === 1 ? "alone" : cluster === group[0] ? "leader" : "follower";
        ofCluster("#merged-map g", cluster).forEach((label) => label.setAttribute("class", role));
      }
    }
    const merged = groups.filter((group) => group.length > 1).sort((a, b) => a[0] - b[0]);
    document.getElementById("merges").replaceChildren(...merged.map(listItem));
    document.getElementById("cut-line").style.left = `${(100 * slider.value) / slider.max}%`;
    all(".cut-separation").forEach((span) => (span.textContent = separation));
    const count = `${groups.length} group${groups.length > 1 ? "s" : ""}`;
    all(".cut-count").forEach((span) => (span.textContent = count));
    slider.setAttribute("aria-valuetext", `${separation} SD, ${count}`);
  }

  slider.addEventListener("input", show);
  for (const button of all("button[data-step]")) {
    button.addEventListener("click", () => {
      slider.value = button.dataset.step;
      show();
    });
  }
  show();
}

// A spreadsheet would run some texts as formulas, unless they begin with an apostrophe.
function csvField(text) {
  const isRisky = /^'*(\s*[=+\-@]|[\t\r])/.test(text) && !/^-[0-9]+$/.test(text);
  return `"${isRisky ? "'" : ""}${text.replaceAll('"', '""')}"`;
}

function enableNaming(form) {
  const rows = all(".to-name", form);
  const inputs = all("input", form);
  const typed = (row, name) => row.querySelector(`[name="${name}"]`).value.trim();
  const store = `scverdict ${form.dataset.column} ${form.dataset.store}`;
  let isKept = true;

  function show() {
    const labels = rows.map((row) => typed(row, "label"));
    const size = (cluster) => Number(rows[cluster].dataset.n_cells);
    const leaders = new Map(); // The largest cluster with each name.
    labels.forEach((label, cluster) => {
      if (!leaders.has(label) || size(cluster) > size(leaders.get(label))) leaders.set(label, cluster);
    });
    const isNamed = (label) => label !== "" && label.toLowerCase() !== "drop";
    labels.forEach((label, cluster) => {
      const leader = leaders.get(label);
      const color = isNamed(label) ? rows[leader].dataset.color : "#dddddd";
      const onMap = (tag) => all(`#naming-map ${tag}[data-cluster="${cluster}"]`);
      rows[cluster].style.borderColor = color;
      onMap("use").forEach((dots) => dots.setAttribute("stroke", color));
      for (const group of onMap("g")) {
        group.setAttribute("class", isNamed(label) && leader === cluster ? "alone" : "follower");
        all("text", group).forEach((line, i) => (line.textContent = i ? "" : label));
      }
    });
    const unnamed = labels.filter((label) => label === "").length;
    document.getElementById("naming-count").textContent =
      `Names: ${[...leaders.keys()].filter(isNamed).length}.` +
      (unnamed ? ` Clusters without one: ${unnamed}.` : "") +
      (isKept ? "" : " This browser keeps nothing, so save before you leave.");
  }

  // Only what was changed is kept, so that a later report shows its own advice on the rest.
  const place = (input) => `${input.name} ${input.parentElement.dataset.cluster}`;
  function keep() {
    const changed = inputs.filter((input) => input.value !== input.defaultValue);
    try {
      localStorage.setItem(store, JSON.stringify(changed.map((x) => [place(x), x.value])));
    } catch {
      isKept = false;
    }
    show();
  }

  function save() {
    const fixed = ["cluster", "n_cells", "verdict", "flags", "markers", "advice"];
    const lines = rows.map((row) =>
      [...fixed.map((name) => row.dataset[name]), typed(row, "label"), typed(row, "note")].map(csvField),
    );
    const text = [[...fixed, "label", "note"], ...lines].map((line) => `${line.join(",")}\r\n`);
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob(["\ufeff", ...text], { type: "text/csv" }));
    link.download = `${form.dataset.column}_decisions.csv`;
    link.click();
  }

  try {
    const kept = new Map(JSON.parse(localStorage.getItem(store)) ?? []);
    inputs.forEach((input) => (input.value = kept.get(place(input)) ?? input.value));
  } catch {
    isKept = false;
  }
  form.addEventListener("input", keep);
  document.getElementById("save-sheet").addEventListener("click", save);
  show();
}

// A link to a cluster opens its evidence.
function openTarget() {
  const target = document.getElementById(location.hash.slice(1));
  if (target?.tagName === "TBODY") target.querySelector("details").open = true;
}

all("table.sortable").forEach(enableSorting);
all("[data-tree]").forEach(enableSlider);
all("#naming").forEach(enableNaming);
all(".needs-script").forEach((element) => (element.hidden = false));
addEventListener("hashchange", openTarget);
openTarget();
