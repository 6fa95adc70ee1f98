"""A small assessment of each family."""

from support import age_stock, foodweb_stock, logistic_stock, production_stocks, seasonal_stock

STOCKS = {
    "production": production_stocks.by_catch,
    "logistic": lambda: logistic_stock.small([10.0, 30, 20, 15], [900.0, 700, 800, 1000]),
    "age": lambda: age_stock.simulated().assessment,
    "seasonal": lambda: seasonal_stock.simulated().assessment,
    "foodweb": lambda: foodweb_stock.simulated().assessment,
}
