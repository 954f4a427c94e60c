const { DEMO_LOGIN } = require('./seed');

const NEWCOMER = {
  firstName: 'New',
  lastName: 'User',
  email: 'new@example.com',
  password: 'a long password',
};

/** The `curl` lines that the server prints. Those for a demo user who is gone are left out. */
function tourOf(url, tokens) {
  const stops = [
    ['A page of products with their shops', '/products?limit=2&include=shop'],
    ['A keyword and a range', '/products?keyword=green&price[lte]=1500'],
    [
      'Across a reference, paged by cursor',
      '/products?shop.address.country[ne]=JP&limit=2&cursor=',
    ],
    ['Only its owner sees what a product costs', '/products?limit=1', 'seller'],
    ['A buyer sees their own orders', '/orders?include=items.product.^name', 'buyer'],
    [
      'Revenue by month',
      '/orders/summary?groupBy[field]=createdAt&groupBy[by]=month&facts[revenue][sum]=total',
      'admin',
    ],
    ['Every mistake at once', '/shops', 'buyer', { slug: 'slow-wheel', colour: 'red' }],
    ['A new category', '/categories', 'admin', { name: 'Coffee', slug: 'coffee' }],
    ['Signing up, which answers with a token', '/auth/signup', undefined, NEWCOMER],
    ['Logging in', '/auth/login', undefined, DEMO_LOGIN],
  ];
  return stops
    .filter(([, , part]) => !part || tokens[part])
    .map(([title, path, part, body]) => {
      const words = [
        `curl -g '${url}${path}'`,
        part && `-H 'Authorization: Bearer ${tokens[part]}'`,
        body && `-H 'Content-Type: application/json' -d '${JSON.stringify(body)}'`,
      ];
      return `# ${title}\n${words.filter(Boolean).join(' ')}\n`;
    })
    .join('\n');
}

module.exports = { tourOf };
