// Prints the entities and the labels that Mermaid finds in the diagram of its argument.
import { JSDOM } from 'jsdom';

// Mermaid cleans labels with the DOM.
globalThis.window = new JSDOM().window;
const { default: mermaid } = await import('mermaid');
const text = process.argv[2];
await mermaid.parse(text);
const { db } = await mermaid.mermaidAPI.getDiagramFromText(text);

/** Until it draws them, Mermaid keeps character codes in a form of its own. */
const decoded = (label) => label.replace(/ﬂ°°(\d+)¶ß/g, (_, code) => String.fromCodePoint(code));
const entities = [...db.getEntities().keys()].map(decoded);
const labels = db.getRelationships().map(({ roleA }) => decoded(roleA));
console.log(JSON.stringify({ entities, labels }));
