import Link from "next/link";

export default function Layout({ children }) {
  return (
    <html lang="en">
      <body>
        <Link href="/">Home</Link> <Link href="/about">About</Link> <Link href="/shop/tea">Tea</Link>{" "}
        <Link href="/shop/jam">Jam</Link>
        {children}
      </body>
    </html>
  );
}
