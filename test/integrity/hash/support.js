const crypto = require('node:crypto');

/** A hash of a low cost, as an earlier release might have stored it. Made without the library. */
function weakHashOf(plain) {
  const salt = crypto.randomBytes(16);
  const parts = [salt, crypto.scryptSync(plain, salt, 32, { N: 16, r: 8, p: 1 })];
  const text = parts.map((part) => part.toString('base64').replace(/=/g, '')).join('$');
  return `$scrypt$ln=4,r=8,p=1$${text}`;
}

/** Stores a row as it is, and loads it. */
async function given(Model, row) {
  const { insertedId } = await Model.collection.insertOne({ deleted: false, ...row });
  return Model.findById(insertedId);
}

const storedOf = (doc) => doc.constructor.collection.findOne({ _id: doc._id });

const hashed = (options) => ({ type: 'String', hash: true, ...options });

const HASH = expect.stringMatching(/^\$scrypt\$ln=17,r=8,p=1\$[\w+/]{22}\$[\w+/]{43}$/);

module.exports = { HASH, given, hashed, storedOf, weakHashOf };
