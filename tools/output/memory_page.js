// Draws the report that the page holds as JSON. Names from the data reach the page only as text,
// never as markup.
"use strict";

const report = JSON.parse(document.getElementById("report").textContent);
const HUES = [208, 32, 150, 345, 262, 52, 182, 12, 95, 305];
const HORIZONS = {
  expired: "expired", minute: "within a minute", hour: "within an hour", day: "within a day",
  week: "within a week", month: "within 30 days", later: "later", never: "never",
};
const HEADER_HEIGHT = 22;
const SMALLEST_TILE_AREA = 150;
const LONGEST_NAME = 100;
const FIRST_ROWS = 12;
const MORE_ROWS = 200;

// ---- Figures and names ----

const byId = id => document.getElementById(id);
const count = number => number.toLocaleString("en");
const counted = (number, one, many) => `${count(number)} ${number === 1 ? one : many}`;
const keys = number => counted(number, "key", "keys");
const percent = (part, whole) => `${(100 * part / (whole || 1)).toFixed(1)}%`;

function size(bytes) {
  const units = ["B", "KB", "MB", "GB", "TB"];
  const unit = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${(bytes / 1024 ** unit).toFixed(unit > 0 ? 1 : 0)} ${units[unit]}`;
}

function date(milliseconds) {
  const moment = new Date(milliseconds);
  return isNaN(moment) ? `${milliseconds} ms`
                       : moment.toISOString().replace("T", " ").replace(/\.\d+Z/, " UTC");
}

function add(parent, tag, className = "", text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.className = className;
  element.textContent = text;
  return element;
}

// What a terminal would not show either, and a space at an end, which a table would hide.
const HIDDEN = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]|^\s|\s$/gu;
const hexEscape = byte => `\\x${byte.toString(16).padStart(2, "0")}`;
const hexEscapes = text => Array.from(new TextEncoder().encode(text), hexEscape).join("");

// A name from the JSON, with escapes that redis-cli reads back.
function readable(name) {
  return typeof name === "string"
    ? name.replace(HIDDEN, hexEscapes)
    : atob(name.base64).replace(/[^ -~]/g, letter => hexEscape(letter.charCodeAt(0)));
}

// Each word is isolated, so that those of a right-to-left script do not swap places. A line may
// break after a separator.
function addWords(name, text) {
  for (const [, word, separator] of text.matchAll(/(?=.)([^:_./]*)([:_./*]*)/gs)) {
    add(name, "bdi", "", word);
    name.append(separator, document.createElement("wbr"));
  }
}

function addName(parent, text) {
  const name = add(parent, "span", "name");
  const letters = [...text];
  if (letters.length === 0) {
    add(name, "i", "", "(empty key)");
  }
  const pieces = letters.slice(0, LONGEST_NAME).join("").split(/((?:\\x[0-9a-f]{2})+)/);
  pieces.forEach((piece, index) =>
    index % 2 === 1 ? add(name, "span", "escape", piece) : addWords(name, piece));
  if (letters.length > LONGEST_NAME) {
    name.title = text;
    name.append("\u2026");
  }
}

// ---- The treemap ----

function buildTree() {
  const root = {...report, name: "all keys", children: []};
  const nodes = report.prefixes.map(row => ({...row, name: readable(row.prefix), children: []}));
  for (const node of nodes) {
    node.above = nodes[node.parent] ?? root;
    node.hue = node.above.hue ?? HUES[root.children.length % HUES.length];
    node.above.children.push(node);
  }
  return [root, nodes];
}

// The children that are large enough to see, and one block for all the rest.
function blocksOf(node, area) {
  const least = node.memory_bytes * SMALLEST_TILE_AREA / area;
  const blocks = node.children.filter(child => child.memory_bytes >= least);
  const rest = {name: "other", children: []};
  for (const field of ["keys", "memory_bytes", "redis_memory_bytes"]) {
    rest[field] = blocks.reduce((left, block) => left - block[field], node[field]);
  }
  return [...blocks, rest].filter(block => block.memory_bytes > 0)
                          .sort((left, right) => right.memory_bytes - left.memory_bytes);
}

// Fills the box strip by strip, and ends a strip when one more block would make it less square.
function layOut(blocks, [x, y, width, height]) {
  const placed = [];
  const scale = width * height / blocks.reduce((sum, block) => sum + block.memory_bytes, 0);
  const areas = blocks.map(block => block.memory_bytes * scale);
  for (let start = 0, end = 0; start < blocks.length; start = end) {
    const side = Math.min(width, height);
    const skew = (sum, last) =>
      Math.max(side ** 2 * areas[start] / sum ** 2, sum ** 2 / (side ** 2 * areas[last]));
    let sum = areas[end++];
    while (end < blocks.length && skew(sum + areas[end], end) <= skew(sum, end - 1)) {
      sum += areas[end++];
    }
    const depth = sum / side;
    const isColumn = width >= height;
    for (let index = start, offset = 0; index < end; index++) {
      const length = areas[index] / depth;
      placed.push([blocks[index], isColumn ? [x, y + offset, depth, length]
                                           : [x + offset, y, length, depth]]);
      offset += length;
    }
    [x, y, width, height] = isColumn ? [x + depth, y, width - depth, height]
                                     : [x, y + depth, width, height - depth];
  }
  return placed;
}

// Each style is a class, and how many of the figures it has. The most telling comes first.
const HEADER_STYLES = [["header", 2], ["header", 1], ["header", 0]];
const LABEL_STYLES = [["", 2], ["", 1], ["wrapped", 1], ["small wrapped", 1], ["", 0],
                      ["small wrapped", 0], ["small upright", 0], ["small wrapped upright", 0]];
const LONG_LABEL_STYLES = [...LABEL_STYLES, ["small wrapped broken", 1]];

// Gives the tile the first label that fits whole. Returns false if none does.
function addLabel(tile, name, block, styles) {
  const figures = [size(block.memory_bytes), keys(block.keys)];
  return styles.some(([style, figureCount]) => {
    const label = add(tile, "span", `label ${style}`);
    addName(label, name);
    add(label, "span", "figures", figures.slice(0, figureCount).join(", "));
    const box = label.getBoundingClientRect();
    const range = document.createRange();
    range.selectNodeContents(label);
    const text = range.getBoundingClientRect();
    const fits = text.left >= box.left && text.right <= box.right - 3 && text.bottom <= box.bottom;
    if (!fits) {
      label.remove();
    }
    return fits;
  });
}

const summary = block =>
  `${size(block.memory_bytes)} (${percent(block.memory_bytes, report.memory_bytes)}) in ` +
  `${keys(block.keys)}, ${size(block.redis_memory_bytes)} in Redis`;

function showDetail(block) {
  byId("detail").replaceChildren();
  addName(byId("detail"), block.name);
  byId("detail").append(` \u2013 ${summary(block)}`);
}

function addTile(container, block, [left, top, width, height], isNested) {
  const zooms = !isNested && block.children.length > 0;
  const tile = add(container, zooms ? "button" : "span", "tile");
  const colour = block.hue === undefined ? "210 8%" : `${block.hue} 62%`;
  Object.assign(tile.style, {left: `${left}px`, top: `${top}px`, width: `${width}px`,
                             height: `${height}px`,
                             background: `hsl(${colour} ${isNested ? 85 : 72}%)`});
  tile.title = `${block.name || "(empty key)"}\n${summary(block)}`;
  tile.onpointerover = tile.onfocus = event => {
    event.stopPropagation();
    showDetail(block);
  };
  tile.onclick = zooms ? () => zoomTo(block) : null;
  return tile;
}

function drawBlocks(container, node, box, isNested) {
  for (const [block, place] of layOut(blocksOf(node, box[2] * box[3]), box)) {
    const [, , width, height] = place;
    const tile = addTile(container, block, place, isNested);
    const ending = node.above && block.above && block.name.startsWith(node.name)
      ? block.name.slice(node.name.length) : block.name;
    const name = isNested ? ending : block.name;
    const mayNest = !isNested && block.children.length > 0 && height > 3 * HEADER_HEIGHT;
    if (mayNest && addLabel(tile, name, block, HEADER_STYLES)) {
      drawBlocks(tile, block, [3, HEADER_HEIGHT, width - 6, height - HEADER_HEIGHT - 3], true);
    } else if (Math.min(width, height) > 14 && !addLabel(tile, name, block, LABEL_STYLES)) {
      addLabel(tile, ending, block, ending.length > 20 ? LONG_LABEL_STYLES : LABEL_STYLES);
    }
  }
}

function zoomTo(node) {
  const map = byId("map");
  map.replaceChildren();
  byId("trail").replaceChildren();
  for (let step = node; step; step = step.above) {
    const target = step;
    const button = add(byId("trail"), "button");
    addName(button, step.name);
    button.disabled = step === node;
    button.onclick = () => zoomTo(target);
    byId("trail").prepend(button);
  }
  drawBlocks(map, node, [0, 0, map.clientWidth, map.clientHeight], false);
  showDetail(node);
  window.onresize = () => zoomTo(node);
}

// ---- The tables ----

// A column has a title and a class, the value that it sorts by, and a function that fills a cell.
function column(title, className, value, format = text => text) {
  return {title, className, value, fill: (cell, item) => cell.append(format(value(item), item))};
}

function nameColumn(title, onClick) {
  const fill = (cell, item) => {
    const holder = onClick ? add(cell, "button") : cell;
    holder.onclick = onClick && (() => onClick(item));
    addName(holder, item.name);
  };
  return {title, className: "wraps", value: item => item.name, fill};
}

const KEYS = column("Keys", "number", item => item.keys, count);
const MEMORY = column("Holdfast", "number", item => item.memory_bytes, size);
const REDIS = column("Redis", "number", item => item.redis_memory_bytes, size);
const SHARE = column("Share", "number wide", item => item.memory_bytes,
                     bytes => percent(bytes, report.memory_bytes));

class Table {
  // Without `sortedBy`, the items stay in their order until a heading is clicked.
  constructor(id, items, columns, sortedBy) {
    Object.assign(this, {element: byId(id), columns: [...columns, MEMORY, REDIS, SHARE], sortedBy});
    this.direction = -1;
    this.most = items.reduce((bytes, item) => Math.max(bytes, item.memory_bytes), 1);
    const heading = add(add(this.element, "thead"), "tr");
    this.headings = this.columns.map(each => {
      const cell = add(heading, "th", each.className.replace("wraps", ""));
      add(cell, "button", "", each.title).onclick = () => this.sortBy(each);
      return cell;
    });
    add(heading, "th", "meter");
    this.body = add(this.element, "tbody");
    this.foot = add(this.element, "tfoot");
    this.show(items);
  }

  show(items) {
    this.items = items;
    this.limit = FIRST_ROWS;
    this.draw();
  }

  // Numbers start with the largest, and names with the first.
  sortBy(chosen) {
    const isNumber = chosen.className.includes("number");
    this.direction = chosen === this.sortedBy ? -this.direction : isNumber ? -1 : 1;
    this.sortedBy = chosen;
    this.draw();
  }

  draw() {
    const value = this.sortedBy?.value ?? (() => 0);
    const sorted = [...this.items].sort((left, right) =>
      this.direction * ((value(left) > value(right)) - (value(left) < value(right))));
    this.headings.forEach((cell, index) => {
      const order = this.direction > 0 ? "ascending" : "descending";
      cell.ariaSort = this.columns[index] === this.sortedBy ? order : null;
    });
    this.body.replaceChildren();
    sorted.slice(0, this.limit).forEach(item => this.drawRow(item));
    this.drawFoot(sorted.length - this.limit);
  }

  drawRow(item) {
    const row = add(this.body, "tr");
    this.columns.forEach(each => each.fill(add(row, "td", each.className), item));
    add(add(row, "td", "meter"), "div").style.width = `${100 * item.memory_bytes / this.most}%`;
  }

  drawFoot(hidden) {
    this.foot.replaceChildren();
    if (hidden > 0) {
      const cell = add(add(this.foot, "tr"), "td");
      add(cell, "button", "", `Show ${count(Math.min(hidden, MORE_ROWS))} more`).onclick = () => {
        this.limit += MORE_ROWS;
        this.draw();
      };
    }
  }
}

function showInMap(node) {
  zoomTo(node.children.length > 0 ? node : node.above);
  showDetail(node);
  byId("trail").scrollIntoView({block: "nearest"});
}

function drawPrefixes(nodes) {
  const table = new Table("prefixes", nodes, [
    nameColumn("Prefix", showInMap),
    KEYS,
    column("For each key", "number wide", node => node.memory_bytes / node.keys, size),
    column("Expiring", "number wide", node => node.expiring_memory_bytes / node.memory_bytes,
           share => percent(share, 1)),
  ], MEMORY);
  const listed = counted(nodes.length, "prefix", "prefixes");
  const all = nodes.length < report.prefix_count
    ? `the largest ${listed} of ${count(report.prefix_count)}` : listed;
  byId("search").oninput = () => {
    const wanted = byId("search").value.replace(HIDDEN, text => text.trim() && hexEscapes(text));
    const found = nodes.filter(node => node.name.toLowerCase().includes(wanted.toLowerCase()));
    byId("prefix-note").textContent = wanted ? `${count(found.length)} found in ${all}` : all;
    table.show(found);
  };
  byId("search").oninput();
}

function drawTables() {
  const typeName = ({type, encoding}) => type === encoding ? type : `${type}, ${encoding}`;
  new Table("types", report.types, [column("Type", "wraps", typeName), KEYS], MEMORY);
  new Table("expiries", report.expiries.filter(bucket => bucket.keys > 0), [
    column("Expires", "", bucket => report.expiries.indexOf(bucket),
           (_, bucket) => HORIZONS[bucket.within]),
    KEYS]);
  new Table("databases", report.databases, [
    column("Database", "", each => each.db ?? Infinity,
           db => db === Infinity ? "all others" : `db${db}`),
    KEYS]);
  new Table("largest", report.largest_keys.map(key => ({...key, name: readable(key.key)})), [
    nameColumn("Key"),
    column("Database", "wide", key => key.db, db => `db${db}`),
    column("Type", "", key => key.type),
    column("Expires", "wide", key => key.expire_at_ms ?? Infinity,
           time => time === Infinity ? "never" : date(time)),
    column("Elements", "number wide", key => key.elements, count),
  ], MEMORY);
}

// ---- The page ----

function drawHeader() {
  addName(byId("origin"), readable(report.source));
  byId("origin").append(report.lsn === null ? "" : `, as of LSN ${report.lsn}`,
                        ". Estimates for the default settings.");
  for (const [title, figure] of [
    ["in Holdfast", size(report.memory_bytes)],
    ["in Redis 7.0", size(report.redis_memory_bytes)],
    [report.keys === 1 ? "key" : "keys", count(report.keys)],
    ["expiring", percent(report.expiring_memory_bytes, report.memory_bytes)],
  ]) {
    const pair = add(byId("totals"), "div");
    add(pair, "dt", "", title);
    add(pair, "dd", "", figure);
  }
  byId("expiry-note").textContent = `from ${date(report.expiries_from_ms)}`;
  if (report.prefixes_approximate) {
    byId("map-note").append(" Small prefixes may count too little.");
  }
}

const [root, nodes] = buildTree();
drawHeader();
drawPrefixes(nodes);
drawTables();
zoomTo(root);
