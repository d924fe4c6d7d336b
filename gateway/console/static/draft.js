// Unsaved edits. They are kept as the gateway takes them: what each node or road becomes, with null for deleted.

const newId = () => `edit-${crypto.getRandomValues(new Uint32Array(1))[0].toString(36)}`;

export class Draft {
  #history = [{ nodes: {}, roads: {} }];
  #seen = new Map(); // nodes by id: a new road's end may have left the view
  #added = new Set();

  get edits() { return this.#history.at(-1); }
  get steps() { return this.#history.length - 1; }

  undo() { if (this.steps) this.#history.pop(); }

  set(kind, key, fields) {
    this.#history.push({ ...this.edits, [kind]: { ...this.edits[kind], [key]: { ...this.edits[kind][key], ...fields } } });
  }

  add(kind, fields) {
    const key = newId();
    this.#added.add(key);
    this.set(kind, key, fields);
    return key;
  }

  remove(kind, key) {
    const next = structuredClone(this.edits);
    if (this.#added.has(key)) delete next[kind][key];
    else next[kind][key] = null;
    for (const [id, road] of Object.entries(next.roads)) if (kind === "nodes" && road?.ends?.includes(key)) delete next.roads[id];
    this.#history.push(next);
  }

  /** The nodes and roads in view, as they will be once saved. */
  over(view) {
    const { nodes: nodeEdits, roads: roadEdits } = this.edits;
    const edit = (edits, key) => (Object.hasOwn(edits, key) ? edits[key] : undefined);
    const added = (edits) => Object.entries(edits).filter(([key]) => this.#added.has(key));
    const nodes = [...view.nodes, ...added(nodeEdits).map(([id]) => ({ id, name: "", delay_s: 0 }))]
      .filter(({ id }) => edit(nodeEdits, id) !== null)
      .map((node) => ({ ...node, ...edit(nodeEdits, node.id), key: node.id, changed: Boolean(edit(nodeEdits, node.id)) }));
    for (const node of nodes) this.#seen.set(node.id, node);
    const fresh = added(roadEdits).map(([key, { ends }]) => {
      const points = ends.map((id) => [this.#seen.get(id).lat, this.#seen.get(id).lon]);
      const length_m = Math.round(L.latLng(points[0]).distanceTo(points[1]));
      return { key, id: key, name: "", nodes: ends, points, length_m, speed_kmh: 50, direction: "both" };
    });
    const roads = [...view.roads, ...fresh]
      .filter((road) => roadEdits[road.key] !== null && road.nodes.every((id) => edit(nodeEdits, id) !== null))
      .map((road) => ({ ...road, ...roadEdits[road.key], changed: road.key in roadEdits }));
    return { nodes, roads };
  }
}
