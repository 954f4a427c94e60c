// In Node 20, an object literal that starts with a spread gets a hidden class of its own as soon as
// it gains a key or is frozen. Making it takes ten times as long, and every function that reads it
// misses its inline cache. With an empty spread in front it means the same, and shares its class.
const ts = require('typescript');

/** The parser takes a pattern on the left for a literal. */
const isAssignment = (node) =>
  ts.isBinaryExpression(node) && node.operatorToken.kind === ts.SyntaxKind.EqualsToken;

/** Puts `...null` before the first member of each object literal, if that is a spread. */
function withSharedShapes(code) {
  if (!code.includes('...')) return code;
  const file = ts.createSourceFile('built.js', code, ts.ScriptTarget.Latest);
  const starts = [];
  const visit = (node) => {
    if (isAssignment(node)) return visit(node.right);
    if (ts.isForOfStatement(node) && !ts.isVariableDeclarationList(node.initializer))
      return [node.expression, node.statement].forEach(visit);
    const [first] = ts.isObjectLiteralExpression(node) ? node.properties : [];
    if (first && ts.isSpreadAssignment(first)) starts.push(first.getStart(file));
    ts.forEachChild(node, visit);
  };
  visit(file);
  return [0, ...starts].map((start, i) => code.slice(start, starts[i])).join('...null, ');
}

module.exports = { withSharedShapes };
