// `email` got "lowercase", so a filter no longer finds an address that was stored with capitals.
module.exports = {
  after: [],
  steps: [
    async (db) => {
      const update = [{ $set: { email: { $toLower: '$email' } } }];
      await db.collection('users').updateMany({ email: /[A-Z]/ }, update);
    },
  ],
};
